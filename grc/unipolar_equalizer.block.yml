id: unipolar_equalizer
label: Equalizer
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
- id: tracking
  label: Track the gain
  dtype: bool
  default: 'True'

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

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.equalizer(
        fft_len=${fft_len},
        cp_len=${cp_len},
        symbols=${symbols},
        scheme=${scheme},
        tracking=${tracking},
    )
  callbacks:
  - set_tracking(${tracking})

documentation: |-
  Fits the channel H to each frame's training, and undoes H in each subframe. The symbols
  come out at the transmitter's scale, with the bias removed. Put this block after the
  Envelope Detector, and before any noise filter.

      out = IFFT(FFT(y - bias) / H)

  The block finds each frame by the Frame Synchronizer's frame_start tag, and logs a
  warning if a frame has no such tag. It adds a frame_noise tag, which describes the noise
  to the combiners.

  With tracking, the block also follows a gain that changes during a frame, by the power
  of the symbols. Turn tracking off if your own symbols change their power gradually.

  Rate: drops the 384 chips of training from each frame.

file_format: 1
