id: unipolar_subframe_recombiner
label: Subframe Recombiner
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
  make: unipolar.subframe_recombiner(fft_len=${fft_len}, cp_len=${cp_len})

documentation: |-
  Turns the two subframes y1 and y2 of each Flip-OFDM symbol back into a bipolar symbol.
  The block drops both prefixes, and subtracts the subframes.

      y[k] = y1[k] - y2[k]

  Rate: 2 (N + cp_len) floats in, N floats out.

file_format: 1
