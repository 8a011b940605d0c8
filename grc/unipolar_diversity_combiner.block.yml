id: unipolar_diversity_combiner
label: Diversity Combiner
category: "[Unipolar OFDM]/4 Next to a radio"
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
  Adds the samples of two antennas in phase, ahead of any detector or synchroniser. The
  two channels must share one LO, as a B210's channels do. The block needs no training. It
  measures each branch's gain h and noise power N over 640 chips, and weights the branch
  by them.

      y = conj(h1) x1 / N1 + conj(h2) x2 / N2

  A neighbour's signal on one branch counts as that branch's noise. A neighbour on both
  branches captures the weights. Only the first input's tags go on. levels_dbfs() gives
  each branch's power.

  Rate: 1:1, with no delay. The block looks up to 384 chips ahead, and holds them until
  more samples come. A tx_eob tag on the first input releases them at once, and so does the
  end of the stream.

file_format: 1
