id: unipolar_aco_demodulator
label: ACO Demodulator
category: "[Unipolar OFDM]/5 Modulators and combiners"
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
  dtype: complex

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ fft_len % 4 == 0 }

templates:
  imports: from gnuradio import unipolar
  make: unipolar.aco_demodulator(fft_len=${fft_len}, cp_len=${cp_len})

documentation: |-
  Turns each ACO-OFDM symbol into its subcarriers. The block drops the prefix and takes
  the odd bins. Clipping halved those bins, so the block doubles them.

      X[n] = 2 FFT(y)[n],  n = 1, 3, ..., N/2 - 1

  Rate: N + cp_len floats in, N/4 complex out.

file_format: 1
