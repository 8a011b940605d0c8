id: unipolar_ber_meter
label: BER Meter
category: "[Unipolar OFDM]/6 Measurement"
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
  Counts bit errors against the PRBS Source's pattern. It locks by itself at any positive
  gain, and again after any loss. What is missing from the stream counts in
  frames_lost and subcarriers_lost, and never as errors. A frame runs from one frame_start
  tag to the next.

      ber = errors / bits, over the last window bits, or over all for a window of 0

  stats() gives those, locked, snr_db of the subcarriers, and the 95% interval from
  ber_low to ber_high, which takes errors to be independent. The port stats gives the
  same four times a second. With nothing counted for half a second, the meter is not
  locked and the rates are NaN. ber() and summary() suit a Function Probe, and reset()
  starts again.

  Rate: any.

file_format: 1
