id: unipolar_ber_meter
label: BER Meter
category: "[Unipolar OFDM]/7 Measurement"
flags: [python]

parameters:
- id: modulation
  label: Modulation
  dtype: string
  default: '16qam'
  options: ['bpsk', 'qpsk', '16qam', '64qam', '256qam']
  option_labels: ['BPSK', 'QPSK', '16-QAM', '64-QAM', '256-QAM']
- id: window
  label: Window (bits)
  dtype: real
  default: '0'

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: message
  id: stats
  optional: true

asserts:
- ${ window >= 0 and window % 1 == 0 }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.ber_meter(
        modulation=${modulation},
        window=${window},
    )
  callbacks:
  - set_modulation(${modulation})

documentation: |-
  Counts bit errors against the PRBS Source's pattern. The meter locks by itself at any
  positive gain, and locks again after any loss.

      ber = errors / bits, over the last window bits, or over all bits for a window of 0

  What is missing from the stream counts in frames_lost and subcarriers_lost, and never as
  errors. A frame runs from one frame_start tag to the next.

  stats() returns those figures, locked, the subcarriers' snr_db, and a 95% interval from
  ber_low to ber_high. The interval comes from the spread of the errors among 10 to 20
  stretches of the count. So the interval allows for errors that come a frame or a fade at
  a time, provided that a fade is shorter than such a stretch.

  The port stats gives the same dictionary four times a second. When nothing has been
  counted for half a second, the meter is not locked and its rates are NaN. ber() and
  summary() suit a Function Probe. reset() starts the count again.

  Rate: any.

file_format: 1
