id: unipolar_dco_demodulator
label: DCO Demodulator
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
  dtype: float

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ 0 <= bias_db <= 40 }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.dco_demodulator(
        fft_len=${fft_len},
        cp_len=${cp_len},
        bias_db=${bias_db},
    )

documentation: |-
  Turns each DCO-OFDM symbol into its subcarriers, after dropping the prefix. The bias
  falls in bin 0, so bias_db does not change the output.

      X[n] = FFT(y)[n],  n = 1, ..., N/2 - 1

  Rate: N + cp_len floats in, N/2 - 1 complex out.

file_format: 1
