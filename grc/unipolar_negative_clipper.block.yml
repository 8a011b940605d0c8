id: unipolar_negative_clipper
label: Negative Clipper
category: "[Unipolar OFDM]/2 The paper's blocks"
flags: [python]

parameters:
- id: enabled
  label: Enabled
  dtype: bool
  default: 'True'

inputs:
- domain: stream
  dtype: float

outputs:
- domain: stream
  dtype: float

templates:
  imports: from gnuradio import unipolar
  make: unipolar.negative_clipper(enabled=${enabled})
  callbacks:
  - set_enabled(${enabled})

documentation: |-
  The paper's first noise filter. No chip is sent negative, so a negative chip is noise.

      out = max(y, 0)

  In Gaussian noise at a high SNR, the clipper gains 1.25 dB. It gains nothing on a bare
  envelope, which is never negative. Enabled can change while the flowgraph runs, and no
  chip is lost.

  Rate: 1:1.

file_format: 1
