id: unipolar_negative_clipper
label: Negative Clipper
category: '[Unipolar OFDM]'
flags: [python]

inputs:
- domain: stream
  dtype: float

outputs:
- domain: stream
  dtype: float

templates:
  imports: from gnuradio import unipolar
  make: unipolar.negative_clipper()

documentation: |-
  The paper's first noise filter. It gains 1.25 dB at a high SNR in Gaussian
  noise, and nothing on a bare envelope, which is never negative.

      out = max(y, 0)

  Rate: 1:1, so it can be bypassed.

file_format: 1
