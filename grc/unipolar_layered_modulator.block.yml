id: unipolar_layered_modulator
label: Layered Modulator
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
- id: scheme
  label: Scheme
  dtype: string
  default: 'laco'
  options: ['laco', 'eu']
  option_labels: ['LACO', 'eU']
- id: layers
  label: Layers
  dtype: raw
  default: 'None'

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: float

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ layers is None or 1 <= layers <= 6 }
- ${ scheme != 'laco' or (fft_len % 2**((layers or 4) + 1) == 0 and fft_len >= 2**((layers or 4) + 2)) }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.layered_modulator(
        fft_len=${fft_len},
        cp_len=${cp_len},
        scheme=${scheme},
        layers=${layers},
    )

documentation: |-
  Turns subcarriers into layered ACO (LACO) or enhanced unipolar OFDM (eU). Both schemes
  add up L unipolar layers. Each layer fills half of the room that the earlier layers
  leave.

      out = sum over k of 2^(-k/2) max(x_k, 0)

  In LACO, layer k is ACO on the odd multiples of 2^k. In eU, layer k is Flip with each
  subframe sent 2^k times. Every subcarrier has the same energy. A symbol takes its input
  layer by layer, starting with layer 0. With layers set to None, LACO has 4 layers and eU
  has 3.

  Rate: LACO has (1 - 2^-L) N/2 complex in, and N + cp_len floats out. eU has (2^L -
  1)(N/2 - 1) complex in, and 2^L (N + cp_len) floats out.

file_format: 1
