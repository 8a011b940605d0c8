id: unipolar_burst_framer
label: Burst Framer
category: "[Unipolar OFDM]/2 Packets"
flags: [python]

parameters:
- id: fft_len
  label: FFT length
  dtype: real
  default: '256'
- id: cp_len
  label: Prefix length
  dtype: real
  default: '16'
- id: scheme
  label: Scheme
  dtype: string
  default: 'flip'
  options: ['flip', 'aco', 'dco']
  option_labels: ['Flip', 'ACO', 'DCO']
- id: padding
  label: Padding (chips)
  dtype: real
  default: '0'

inputs:
- domain: stream
  dtype: float

outputs:
- domain: stream
  dtype: float

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ scheme != 'aco' or fft_len % 4 == 0 }
- ${ 0 <= padding <= 2**20 and padding % 1 == 0 }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.burst_framer(
        fft_len=${fft_len},
        cp_len=${cp_len},
        scheme=${scheme},
        padding=${padding},
    )

documentation: |-
  Puts the training, the header and the markers around each packet's chips, which it
  knows by the Packet Encoder's unipolar_burst tag. Behind an AM Modulator, that is a burst
  for any Packet Receiver. It adds tx_sob and tx_eob for a USRP Sink.

      burst = padding, training, header, chips with markers, padding

  A real radio needs about 100 us of padding. A packet that lacks some of its chips
  is logged, counted in packets_dropped(), and dropped.

  Rate: one burst for each packet, and nothing in between.

file_format: 1
