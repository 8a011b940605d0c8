id: unipolar_preamble_inserter
label: Preamble Inserter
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
- id: bias
  label: Bias (sigmas)
  dtype: real
  default: '0'
  hide: part

inputs:
- domain: stream
  dtype: float

outputs:
- domain: stream
  dtype: float

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ symbols % 1 == 0 and 1 <= symbols <= 65536 }
- ${ symbols * (fft_len + cp_len) * (2 if scheme == 'flip' else 1) <= 2**25 }
- ${ scheme != 'aco' or fft_len % 4 == 0 }
- ${ 0 <= bias <= 10 }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.preamble_inserter(
        fft_len=${fft_len},
        cp_len=${cp_len},
        symbols=${symbols},
        scheme=${scheme},
        bias=${bias},
    )

documentation: |-
  Makes a frame of every few OFDM symbols, for the Frame Synchronizer and the Equalizer. A
  frame has no header and no CRC.

      frame = silence, training, symbols + bias sigma_x with markers, silence

  A bias keeps echoes from folding the envelope. If a frame_start tag or the end of the
  stream cuts a frame short, the frame is filled with zeros.

  Rate: adds 432 chips to each frame, and a marker of 64 chips for each 2048 chips that
  are begun.

file_format: 1
