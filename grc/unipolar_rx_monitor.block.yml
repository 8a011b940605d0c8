id: unipolar_rx_monitor
label: Receiver Monitor
category: "[Unipolar OFDM]/6 Measurement"
flags: [show_id, python, need_qt_gui]

parameters:
- id: rate
  label: Sample rate
  dtype: real
  default: '2e6'
- id: fft_len
  label: FFT length
  dtype: real
  default: '256'
- id: cp_len
  label: Prefix length
  dtype: real
  default: '16'
- id: sps
  label: Samples per chip
  dtype: real
  default: '2'
- id: detector
  label: Detector
  dtype: string
  default: 'envelope'
  options: ['envelope', 'carrier', 'auto']
- id: baseband
  label: Baseband
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: samples_in
  label: Samples in
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: stream
  dtype: ${ 'float' if baseband else 'complex' }
  multiplicity: ${ int(samples_in) }
- domain: message
  id: pdus
  optional: true
- domain: message
  id: symbols
  optional: true
- domain: message
  id: stats
  optional: false
- domain: message
  id: reference
  optional: true

asserts:
- ${ rate > 0 }
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ not baseband or detector != 'carrier' }
- ${ sps in range(2, 65) }

templates:
  imports: |-
    from PyQt5 import Qt
    from gnuradio import unipolar
  make: |-
    unipolar.rx_monitor(
        rate=${rate},
        fft_len=${fft_len},
        cp_len=${cp_len},
        sps=${sps},
        detector=${detector},
        baseband=${baseband},
        samples_in=${samples_in},
    )
    self._${id}_win = self.${id}.widget()
    ${gui_hint() % ('self._%s_win' % id)}

documentation: |-
  A receiver's window: the constellation, the SNR and the level over 30 s, the loss, and
  the latest packet as text. Connect the ports of the same names from a Packet Receiver,
  a USRP Packet Receiver or a Packet Decoder. A second receiver's stats on reference
  puts its loss beside the first's.

      loss = bad bursts / bursts whose header was heard, over 3 s

  The stream is the radio's samples. They give the level and, while packets are being lost,
  the diagnosis. When packets stop, the window says so and blanks the constellation.
  In Python, widget() is the QWidget, and view() is what it shows. It needs pyqtgraph.

  Rate: any.

file_format: 1
