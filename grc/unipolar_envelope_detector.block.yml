id: unipolar_envelope_detector
label: Envelope Detector
category: "[Unipolar OFDM]/4 Next to a radio"
flags: [python]

parameters:
- id: sps
  label: Samples per chip
  dtype: real
  default: '2'
- id: gain
  label: Gain
  dtype: real
  default: '1'

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: float

asserts:
- ${ sps in range(1, 65) }
- ${ gain >= 0 }

templates:
  imports: from gnuradio import unipolar
  make: unipolar.envelope_detector(sps=${sps}, gain=${gain})
  callbacks:
  - set_gain(${gain})

documentation: |-
  Turns samples s into chips. The block applies the matched filter p, reads every sps-th
  sample with no delay, and takes the magnitude.

      y[k] = gain |(p * s)[k sps]|

  This block recovers no timing. Behind a radio, put the Frame Synchronizer first, and set
  sps to 1 here. Only the magnitude is then taken.

  Rate: sps complex in, 1 float out.

file_format: 1
