id: unipolar_peak_limiter
label: Peak Limiter
category: "[Unipolar OFDM]/3 Radios"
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
  Holds the magnitude to the peak, and keeps the signal within 0.75 chip rates of its
  carrier, which must be at 0 Hz. It goes after the AM Modulator, whose level can then
  rise: 16-QAM with no code takes a peak of about 3.5 times the level.

      out = in - sum over the peaks of (their excess) pulse(t - their time)

  It looks 48 chips ahead, but lets a burst out whole at a tx_eob tag.

  Rate: 1:1, with no delay.

file_format: 1
