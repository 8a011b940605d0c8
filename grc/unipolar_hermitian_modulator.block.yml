id: unipolar_hermitian_modulator
label: Hermitian Modulator
category: "[Unipolar OFDM]/5 Modulators and combiners"
flags: [python]

parameters:
- id: fft_len
  label: FFT length
  dtype: real
  default: '256'

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: float

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }

templates:
  imports: from gnuradio import unipolar
  make: unipolar.hermitian_modulator(fft_len=${fft_len})

documentation: |-
  Turns subcarriers into real, bipolar OFDM symbols, for the Flip Framer. The input fills
  bins 1 to N/2 - 1, and the input's conjugates fill the upper half. Bins 0 and N/2 stay
  empty.

      x[k] = sum over n of X[n] exp(2 pi j n k / N) / sqrt(N)

  Rate: N/2 - 1 complex in, N floats out.

file_format: 1
