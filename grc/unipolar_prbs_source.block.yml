id: unipolar_prbs_source
label: PRBS Source
category: "[Unipolar OFDM]/7 Measurement"
flags: [python]

parameters:
- id: modulation
  label: Modulation
  dtype: string
  default: '16qam'
  options: ['bpsk', 'qpsk', '16qam', '64qam', '256qam']
  option_labels: ['BPSK', 'QPSK', '16-QAM', '64-QAM', '256-QAM']

outputs:
- domain: stream
  dtype: complex

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.prbs_source(
        modulation=${modulation},
    )
  callbacks:
  - set_modulation(${modulation})

documentation: |-
  Gives an endless pattern of subcarriers, for the BER Meter. Any 512 subcarriers in a row
  show their place in the pattern, so the source and the meter need no common start.

      X[k] = map(pattern[k mod 552,960,000]),  E[|X|^2] = 1

  Rate: as fast as the next block takes the subcarriers.

file_format: 1
