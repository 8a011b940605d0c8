id: unipolar_burst_framer
label: Burst Framer
category: "[Unipolar OFDM]/3 Packets"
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
  Makes a burst of each packet's chips, by adding the training, the header and the timing
  markers. After an AM Modulator, any Packet Receiver can decode the burst. The block adds
  the tags tx_sob and tx_eob, for a USRP Sink.

      burst = padding, training, header, chips with markers, padding

  A real radio needs about 100 us of padding, which is 100 chips at the default rate.

  The block finds each packet by the Packet Encoder's unipolar_burst tag, and logs a
  warning if its input has no such tag. A packet with too few chips is dropped. A packet
  with too many chips has left before the surplus shows, and cannot be decoded. Both kinds
  are logged, and counted in packets_dropped().

  Rate: one burst for each packet, and nothing between bursts.

file_format: 1
