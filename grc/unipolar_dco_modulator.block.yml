id: unipolar_dco_modulator
label: DCO Modulator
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
- id: bias_db
  label: Bias (dB)
  dtype: real
  default: '10'

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: float

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ 0 <= bias_db <= 40 }

templates:
  imports: from gnuradio import unipolar
  make: unipolar.dco_modulator(fft_len=${fft_len}, cp_len=${cp_len}, bias_db=${bias_db})
  callbacks:
  - set_bias_db(${bias_db})

documentation: |-
  Turns subcarriers into DCO-OFDM symbols, which are never negative. The block adds a bias
  to the bipolar symbol x, clips what is still negative, and adds a prefix.

      out[k] = max(x[k] + b sigma_x, 0),  bias_db = 10 log10(1 + b^2)

  sigma_x is the RMS of x. For subcarriers of unit energy, sigma_x is sqrt((N - 2) / N).

  Rate: N/2 - 1 complex in, N + cp_len floats out.

file_format: 1
