id: unipolar_layered_demodulator
label: Layered Demodulator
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
- id: modulation
  label: Modulation
  dtype: string
  default: '16qam'
  options: ['bpsk', 'qpsk', '16qam', '64qam', '256qam']
  option_labels: ['BPSK', 'QPSK', '16-QAM', '64-QAM', '256-QAM']
- id: combiner
  label: Combiner
  dtype: string
  default: 'iterative'
  options: ['plain', 'iterative']

inputs:
- domain: stream
  dtype: float

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ layers is None or 1 <= layers <= 6 }
- ${ scheme != 'laco' or (fft_len % 2**((layers or 4) + 1) == 0 and fft_len >= 2**((layers or 4) + 2)) }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.layered_demodulator(
        fft_len=${fft_len},
        cp_len=${cp_len},
        scheme=${scheme},
        layers=${layers},
        modulation=${modulation},
        combiner=${combiner},
    )
  callbacks:
  - set_combiner(${combiner})

documentation: |-
  Turns the Layered Modulator's chips y back into subcarriers. The combiner plain decides
  a layer, subtracts that layer's chips, and goes on to the next layer.

      X_k = FFT(y - sum over j != k of the chips of layer j)

  The combiner iterative then goes through the layers again, with soft decisions. With the
  other layers gone, each layer's empty chips show, which gains up to 3 dB.

  The subcarriers must be square QAM or BPSK, with unit mean energy. The input must be at
  the transmitter's scale.

  Rate: the inverse of the Layered Modulator's rate.

file_format: 1
