id: unipolar_aco_modulator
label: ACO Modulator
category: "[Unipolar OFDM]/1 The paper's blocks"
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
  dtype: complex

outputs:
- domain: stream
  dtype: float

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ fft_len % 4 == 0 }

templates:
  imports: from gnuradio import unipolar
  make: unipolar.aco_modulator(fft_len=${fft_len}, cp_len=${cp_len})

documentation: |-
  Fills the odd bins 1, 3, ..., N/2 - 1 of a Hermitian spectrum, clips the symbol
  at zero, and adds a prefix. Since x[k + N/2] = -x[k], clipping loses nothing.

      out[k] = max(x[k], 0)

  Rate: N/4 complex in, N + cp_len floats out.

file_format: 1
