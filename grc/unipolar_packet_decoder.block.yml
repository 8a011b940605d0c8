id: unipolar_packet_decoder
label: Packet Decoder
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

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: message
  id: pdus
  optional: true
- domain: message
  id: symbols
  optional: true
- domain: message
  id: stats
  optional: true

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ scheme != 'aco' or fft_len % 4 == 0 }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.packet_decoder(
        fft_len=${fft_len},
        cp_len=${cp_len},
        scheme=${scheme},
    )

documentation: |-
  The last stage of the Packet Receiver. The block decodes each packet's subcarriers Y
  once. It measures their gain g and their noise Z itself, so the blocks before it may
  scale them.

      Y = g X + Z,  g > 0

  The block finds each packet by the Burst Receiver's unipolar_burst tag, and logs a
  warning if its input has no such tag. It also logs each packet that has too few
  subcarriers or too many.

  The ports and the metadata are as in the Packet Receiver. So are the methods snr_db(),
  packets_ok(), packets_bad() and packets_dropped(). The key snr_db describes the chips
  before any noise filter, and evm_db describes this block's input.

  Rate: one PDU for each packet whose CRC matches.

file_format: 1
