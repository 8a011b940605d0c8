id: unipolar_diode_channel
label: Diode Channel
category: "[Unipolar OFDM]/8 Channels"
flags: [python]

parameters:
- id: peak_snr_db
  label: Peak SNR (dB)
  dtype: real
  default: '40'
- id: knee
  label: Knee (peaks)
  dtype: real
  default: '10'
- id: sps
  label: Samples per chip
  dtype: real
  default: '2'
- id: video_bandwidth
  label: Video bandwidth (chip rates)
  dtype: real
  default: '0'
- id: peak
  label: Sender's peak
  dtype: real
  default: '0.7'
  hide: part
- id: seed
  label: Seed
  dtype: real
  default: '1'
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: float

asserts:
- ${ peak_snr_db >= -100 }
- ${ 0 <= knee <= 1000 }
- ${ sps in range(2, 65) }
- ${ video_bandwidth == 0 or video_bandwidth >= 0.005 * sps }
- ${ peak > 0 }
- ${ seed % 1 == 0 }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.diode_channel(
        peak_snr_db=${peak_snr_db},
        knee=${knee},
        sps=${sps},
        video_bandwidth=${video_bandwidth},
        peak=${peak},
        seed=${seed},
    )
  callbacks:
  - set_peak_snr_db(${peak_snr_db})
  - set_knee(${knee})

documentation: |-
  A simulated detector diode, which turns a carrier into a baseband signal. The diode sees
  the carrier's amplitude a, between the samples too. Its law is square well under the
  knee, and linear well over the knee.

      y = -(sqrt(a^2 + k^2) - k),  k = knee * peak

  The output is scaled so that the sender's peak comes out as -peak. A video bandwidth
  above 0 adds a low-pass pole. The noise is added last. After the matched filter, the
  noise lies peak_snr_db under the peak.

  For a knee of 10, send with a predistort of 2. Set the receiver to baseband.

  Rate: 1:1, with a delay of 16 samples.

file_format: 1
