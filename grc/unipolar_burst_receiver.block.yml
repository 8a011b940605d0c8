id: unipolar_burst_receiver
label: Burst Receiver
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
- id: sps
  label: Samples per chip
  dtype: real
  default: '2'
- id: scheme
  label: Scheme
  dtype: string
  default: 'flip'
  options: ['flip', 'aco', 'dco']
  option_labels: ['Flip', 'ACO', 'DCO']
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

inputs:
- domain: stream
  dtype: ${ 'float' if baseband else 'complex' }

outputs:
- domain: stream
  dtype: float

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ scheme != 'aco' or fft_len % 4 == 0 }
- ${ not baseband or detector != 'carrier' }
- ${ sps in range(2, 65) }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.burst_receiver(
        fft_len=${fft_len},
        cp_len=${cp_len},
        sps=${sps},
        scheme=${scheme},
        detector=${detector},
        baseband=${baseband},
    )
  callbacks:
  - set_detector(${detector})

documentation: |-
  The first stages of the Packet Receiver. The block finds each burst, reads its header,
  and gives the payload's equalised chips y. Those are the chips x that entered the Burst
  Framer, with noise z and with no bias.

      y = x + z

  A burst's first chip has the tags frame_start, frame_noise and unipolar_burst. The
  input's tags are dropped. The detector auto is the envelope detector here, since this
  block has no failed CRC to tell it to try the carrier detector.

  A burst with another scheme, N or prefix is logged, and counted in packets_refused().
  refusal() gives the latest reason. overflows() counts the gaps in the radio's stream.

  Rate: whole symbols for each burst, and nothing between bursts.

file_format: 1
