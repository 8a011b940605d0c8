id: unipolar_hermitian_demodulator
label: Hermitian Demodulator
category: "[Unipolar OFDM]/5 Modulators and combiners"
flags: [python]

parameters:
- id: fft_len
  label: FFT length
  dtype: real
  default: '256'

inputs:
- domain: stream
  dtype: float

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }

templates:
  imports: from gnuradio import unipolar
  make: unipolar.hermitian_demodulator(fft_len=${fft_len})

documentation: |-
  Turns each real, bipolar OFDM symbol x into its subcarriers, which are bins 1 to N/2 -
  1.

      X[n] = sum over k of x[k] exp(-2 pi j n k / N) / sqrt(N)

  Rate: N floats in, N/2 - 1 complex out.

file_format: 1
