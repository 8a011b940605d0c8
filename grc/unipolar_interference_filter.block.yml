id: unipolar_interference_filter
label: Interference Filter
category: "[Unipolar OFDM]/3 Radios"
flags: [python]

parameters:
- id: sps
  label: Samples per chip
  dtype: real
  default: '2'
- id: enabled
  label: Enabled
  dtype: bool
  default: 'True'

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ sps in range(2, 65) }

templates:
  imports: from gnuradio import unipolar
  make: unipolar.interference_filter(sps=${sps}, enabled=${enabled})
  callbacks:
  - set_enabled(${enabled})

documentation: |-
  Removes tones and narrowband neighbours, and blanks pulses of noise. It goes before
  the Frame Synchronizer. Our two sidebands are mirror images, so it restores the bins
  that a neighbour covers from the other side of our carrier:

      Y(carrier + f) = conj(Y(carrier - f))

  Samples with no interference pass unchanged. It looks up to 1280 chips ahead. The
  Packet Receiver has this filter built in.

  Rate: 1:1, with no delay.

file_format: 1
