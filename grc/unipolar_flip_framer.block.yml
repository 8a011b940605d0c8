id: unipolar_flip_framer
label: Flip Framer
category: "[Unipolar OFDM]/2 The paper's blocks"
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

inputs:
- domain: stream
  dtype: float

outputs:
- domain: stream
  dtype: float

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }

templates:
  imports: from gnuradio import unipolar
  make: unipolar.flip_framer(fft_len=${fft_len}, cp_len=${cp_len})

documentation: |-
  Turns each bipolar symbol x into the two subframes of Flip-OFDM, which are never
  negative. The first subframe has the positive values, and the second has the negative
  values, flipped. Each subframe gets its own cyclic prefix.

      first[k] = max(x[k], 0),  second[k] = max(-x[k], 0)

  Rate: N floats in, 2 (N + cp_len) floats out.

file_format: 1
