id: unipolar_negative_clipper
label: Negative Clipper
category: "[Unipolar OFDM]/1 The paper's blocks"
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
  The paper's first noise filter. It gains 1.25 dB at a high SNR in Gaussian
  noise, and nothing on a bare envelope, which is never negative.

      out = max(y, 0)

  Rate: 1:1. Enabled can change while the flowgraph runs, and no sample is lost.

file_format: 1
