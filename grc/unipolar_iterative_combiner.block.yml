id: unipolar_iterative_combiner
label: Iterative Combiner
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
- id: modulation
  label: Modulation
  dtype: string
  default: '16qam'
  options: ['bpsk', 'qpsk', '16qam', '64qam', '256qam']
  option_labels: ['BPSK', 'QPSK', '16-QAM', '64-QAM', '256-QAM']
- id: scheme
  label: Scheme
  dtype: string
  default: 'flip'
  options: ['flip', 'aco']
  option_labels: ['Flip', 'ACO']

inputs:
- domain: stream
  dtype: float

outputs:
- domain: stream
  dtype: float

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ scheme != 'aco' or fft_len % 4 == 0 }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.iterative_combiner(
        fft_len=${fft_len},
        cp_len=${cp_len},
        modulation=${modulation},
        scheme=${scheme},
    )
  callbacks:
  - set_modulation(${modulation})

documentation: |-
  A noise filter that gains up to 3 dB over plain subtraction. The block starts as the
  MMSE Combiner does. It then takes soft decisions on the subcarriers, and modulates the
  decisions again as a prior mu. The prior shows which chip of each pair y1, y2 is empty.
  The block combines once more with the prior, and does so up to four times.

      x = E[x | y1, y2, mu],  out = max(x, 0), max(-x, 0)

  The subcarriers must be square QAM or BPSK, with unit mean energy. The input must be at
  the transmitter's scale, as the Equalizer and the Burst Receiver leave it.

  Rate: 1:1, so the block can be bypassed.

file_format: 1
