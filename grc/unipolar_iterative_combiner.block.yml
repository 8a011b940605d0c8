id: unipolar_iterative_combiner
label: Iterative Combiner
category: "[Unipolar OFDM]/4 Modulators and combiners"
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
  Starts as the MMSE Combiner. Then it takes soft decisions on the subcarriers,
  modulates them again as a prior mu, and combines once more, up to four times.
  The prior shows which chip of each pair is empty, which gains up to 3 dB.

      x = E[x | y1, y2, mu],  out = max(x, 0), max(-x, 0)

  The subcarriers must be square QAM or BPSK with unit mean energy, and the input at
  the transmitter's scale.

  Rate: 1:1, so it can be bypassed.

file_format: 1
