id: unipolar_diversity_combiner
label: Diversity Combiner
category: "[Unipolar OFDM]/3 Radios"
flags: [python]

parameters:
- id: sps
  label: Samples per chip
  dtype: real
  default: '2'

inputs:
- domain: stream
  dtype: complex
  multiplicity: 2

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ sps in range(2, 65) }

templates:
  imports: from gnuradio import unipolar
  make: unipolar.diversity_combiner(sps=${sps})

documentation: |-
  Adds two antennas in phase, ahead of any detector or synchroniser. Their channels
  must share one LO, as a B210's do. It needs no training, and weights each branch by
  its gain h and its noise N, which it measures over 640 chips:

      y = conj(h1) x1 / N1 + conj(h2) x2 / N2

  A neighbour on one branch counts as its noise, but one on both captures the weights.
  The first input's tags go on. It looks up to 384 chips ahead, and levels_dbfs() gives
  each branch's power.

  Rate: 1:1, with no delay.

file_format: 1
