id: unipolar_frame_synchronizer
label: Frame Synchronizer
category: "[Unipolar OFDM]/6 Frames without packets"
flags: [python]

parameters:
- id: fft_len
  label: FFT length
  dtype: real
  default: '256'
- id: cp_len
  label: Prefix length
  dtype: real
  default: '16'
- id: symbols
  label: Symbols per frame
  dtype: real
  default: '8'
- id: scheme
  label: Scheme
  dtype: string
  default: 'flip'
  options: ['flip', 'aco']
  option_labels: ['Flip', 'ACO']
- id: sps
  label: Samples per chip
  dtype: real
  default: '2'

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ symbols % 1 == 0 and 1 <= symbols <= 65536 }
- ${ symbols * (fft_len + cp_len) * (2 if scheme == 'flip' else 1) * sps <= 2**25 }
- ${ scheme != 'aco' or fft_len % 4 == 0 }
- ${ sps in range(2, 65) }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.frame_synchronizer(
        fft_len=${fft_len},
        cp_len=${cp_len},
        symbols=${symbols},
        scheme=${scheme},
        sps=${sps},
    )

documentation: |-
  Finds the Preamble Inserter's frames in a radio's samples s, at any level, delay and
  carrier offset. The block fits a clock to each frame's markers, and reads the matched
  filter p at each chip.

      z[k] = (p * s)(t0 + k sps (1 + drift))

  Each frame of the output starts with a frame_start tag. The samples between frames are
  dropped, and so are the input's tags.

  Rate: for each frame, 384 chips of training and then the frame's symbols.

file_format: 1
