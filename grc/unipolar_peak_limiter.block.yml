id: unipolar_peak_limiter
label: Peak Limiter
category: "[Unipolar OFDM]/4 Next to a radio"
flags: [python]

parameters:
- id: peak
  label: Peak
  dtype: real
  default: '0.7'
- id: sps
  label: Samples per chip
  dtype: real
  default: '2'

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ peak > 0 }
- ${ sps in range(1, 65) }

templates:
  imports: from gnuradio import unipolar
  make: unipolar.peak_limiter(peak=${peak}, sps=${sps})
  callbacks:
  - set_peak(${peak})

documentation: |-
  Holds the magnitude of samples to the peak, and keeps the signal within 0.75 chip rates
  of its carrier. The carrier must be at 0 Hz.

      out = in - sum over the peaks of (their excess) pulse(t - their time)

  Put this block after the AM Modulator, whose level can then rise. With no code, 16-QAM
  needs a peak of about 3.5 times the level. The receiver measures the limit, and allows
  for it in peak_snr_db.

  Rate: 1:1, with no delay. The block looks 48 chips ahead, but lets a burst out whole at
  a tx_eob tag.

file_format: 1
