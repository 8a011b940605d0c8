id: unipolar_interference_filter
label: Interference Filter
category: "[Unipolar OFDM]/4 Next to a radio"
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
  Removes tones and narrowband neighbours from a radio's samples, and blanks pulses of
  noise. Put this block before the Frame Synchronizer. The Packet Receiver has the filter
  built in.

  The two sidebands of a unipolar signal are mirror images. So the block restores each bin
  that a neighbour covers from the other side of the carrier.

      Y(carrier + f) = conj(Y(carrier - f))

  Samples with no interference pass unchanged.

  Rate: 1:1, with no delay. The block looks up to 1280 chips ahead, but lets a burst out
  whole at a tx_eob tag.

file_format: 1
