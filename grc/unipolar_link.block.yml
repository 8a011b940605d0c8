id: unipolar_link
label: Link
category: "[Unipolar OFDM]/3 Packets"
flags: [python]

parameters:
- id: rate
  label: Sample rate
  dtype: real
  default: '2e6'
- id: half_duplex
  label: One frequency
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: key
  label: Key file
  dtype: file_open
  default: ''
- id: mode
  label: Fixed mode
  dtype: raw
  default: 'None'
- id: max_delay
  label: Longest wait (s)
  dtype: raw
  default: 'None'
- id: profile
  label: Profile function
  dtype: raw
  default: 'None'
  hide: part
- id: fft_len
  label: FFT length
  dtype: real
  default: '256'
  hide: part
- id: cp_len
  label: Prefix length
  dtype: real
  default: '16'
  hide: part
- id: sps
  label: Samples per chip
  dtype: real
  default: '2'
  hide: part
- id: padding
  label: Padding (samples)
  dtype: raw
  default: 'None'
  hide: part

inputs:
- domain: message
  id: pdus
  optional: true
- domain: message
  id: radio

outputs:
- domain: message
  id: pdus
  optional: true
- domain: message
  id: radio
- domain: message
  id: stats
  optional: true

asserts:
- ${ rate > 0 }
- ${ mode is None or (mode % 1 == 0 and mode >= 0) }
- ${ max_delay is None or max_delay > 0 }
- ${ profile is None or callable(profile) }
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ sps in range(2, 65) }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.link(
        rate=${rate},
        mode=${mode},
        max_delay=${max_delay},
        profile=${profile},
        fft_len=${fft_len},
        cp_len=${cp_len},
        sps=${sps},
        padding=${padding},
        half_duplex=${half_duplex},
        key=${key},
    )

documentation: |-
  One end of a reliable link over two radios. A PDU that enters on pdus comes out of the
  other end's pdus, once and in order. Connect the output radio to a Packet Transmitter.
  Connect a Packet Receiver's pdus to the input radio. Give this block the same rate, N,
  prefix, sps and padding as those two blocks.

  Unless mode fixes a mode, the link sends each frame in the mode with the highest
  expected rate.

      expected rate = bits per chip * (1 - loss)^1.2

  With a profile function, such as lambda: self.receiver.profile(), the other end also
  uses bit loading where that pays.

  Both ends need the same key file. The default file is ~/.config/gr-unipolar/link.key,
  which is made if it is missing. Copy that file to the other host. With the key none, the
  link sends in the clear, and anyone can read the link and join it.

  With half_duplex at both ends, the ends take turns on one frequency. To use one antenna,
  set the receiver's antenna to TX/RX.

  Up to 16 MiB of PDUs wait for their turn. For IP or other live data, set max_delay to
  about 0.2. A PDU that has waited that many seconds is then dropped, and counted.

  The port stats and the method stats() give the mode, the rates and the loss. In Python,
  send() waits for room, and flush() waits for the acknowledgements.

  Rate: messages only, paced to rate / sps chips per second.

file_format: 1
