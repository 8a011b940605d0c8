id: unipolar_aco_modulator
label: ACO Modulator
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
  Turns subcarriers into ACO-OFDM symbols, which are never negative. The input fills the
  odd bins 1, 3, ..., N/2 - 1 of a Hermitian spectrum. The block clips the resulting
  symbol x at zero, and adds a prefix. Clipping loses nothing, since x[k + N/2] = -x[k].

      out[k] = max(x[k], 0)

  Rate: N/4 complex in, N + cp_len floats out.

file_format: 1
