id: unipolar_rx_monitor
label: Receiver Monitor
category: "[Unipolar OFDM]/1 Start here"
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
  label: Sample input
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
  label: samples
  multiplicity: ${ int(samples_in) }
  optional: true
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
    from gnuradio import qtgui, unipolar
    from pyqtgraph.Qt import QtWidgets
    Qt = globals().get("Qt", QtWidgets)  # GNU Radio 3.10.5 imports no Qt for a hierarchical block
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
  A receiver's window. The window shows the constellation, the SNR over 30 s, the loss,
  and the latest packet as text. Connect pdus, symbols and stats to the ports of the same
  names on a USRP Packet Receiver, a Packet Receiver or a Packet Decoder. When packets
  stop, the window says so and blanks the constellation.

      loss = bad bursts / bursts whose header was heard, over 3 s

  A sender with the headroom "auto" cancels its peaks on purpose, which blurs the
  constellation even at a high SNR. With a headroom of 5, the points are sharp.

  The port reference is optional. Connect a second receiver's stats there, to see the two
  losses side by side.

  The port samples is optional too. Connect the radio's samples there, to see their level
  and a diagnosis of lost packets. A USRP Packet Receiver gives its samples once its
  Sample output, on the tab Radio, is set to Yes. Only the diagnosis uses this block's
  sample rate, FFT length, prefix length, samples per chip and detector.

  The flowgraph's Generate Options must be QT GUI, or Hier Block (QT GUI). In Python,
  widget() returns the QWidget, and view() returns what the widget shows. The widget needs
  pyqtgraph, and works with Qt 5 and Qt 6.

  Rate: any.

file_format: 1
