id: unipolar_usrp_tx
label: USRP Packet Transmitter (Flip, ACO, DCO)
category: "[Unipolar OFDM]/1 Start here"
flags: [python, throttle]

parameters:
- id: device
  label: Device arguments
  dtype: string
  default: 'type=virtual'
- id: freq
  label: Frequency (Hz)
  dtype: real
  default: '915e6'
- id: rate
  label: Sample rate
  dtype: real
  default: '2e6'
- id: gain
  label: Gain (dB)
  dtype: raw
  default: 'None'
- id: lo_offset
  label: LO offset (Hz)
  category: Radio
  dtype: raw
  default: 'None'
  hide: part
- id: antenna
  label: Antenna
  category: Radio
  dtype: string
  default: '""'
  hide: part
- id: subdev
  label: Subdevice
  category: Radio
  dtype: string
  default: '""'
  hide: part
- id: channel
  label: Channel
  category: Radio
  dtype: real
  default: '0'
  hide: part
- id: clock_source
  label: Clock source
  category: Radio
  dtype: string
  default: '""'
  hide: part
- id: time_source
  label: Time source
  category: Radio
  dtype: string
  default: '""'
  hide: part
# ./run docs makes the rest of this list from setting_table.py.
- id: fft_len
  label: FFT length
  category: Waveform
  dtype: real
  default: '256'
  hide: part
- id: cp_len
  label: Prefix length (chips)
  category: Waveform
  dtype: real
  default: '16'
  hide: part
- id: sps
  label: Samples per chip
  category: Waveform
  dtype: real
  default: '2'
  hide: part
- id: scheme
  label: Scheme
  dtype: string
  default: 'flip'
  options: ['flip', 'aco', 'dco', 'laco', 'eu']
  option_labels: ['Flip', 'ACO', 'DCO', 'LACO', 'eU']
  hide: ${ 'none' if mode is None else 'part' }
- id: baseband
  label: Baseband
  category: Waveform
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: pulse
  label: Sender's pulse
  category: Waveform
  dtype: string
  default: 'auto'
  options: ['auto', 'rrc', 'positive']
  hide: part
- id: modulation
  label: Modulation
  dtype: string
  default: '16qam'
  options: ['bpsk', 'qpsk', '16qam', '64qam', '256qam']
  option_labels: ['BPSK', 'QPSK', '16-QAM', '64-QAM', '256-QAM']
  hide: ${ 'none' if mode is None else 'part' }
- id: fec
  label: Code
  dtype: string
  default: 'ldpc-1/2'
  options: ['none', '1/2', '2/3', '3/4', 'ldpc-1/2', 'ldpc-2/3', 'ldpc-3/4', 'ldpc-5/6']
  hide: ${ 'none' if mode is None else 'part' }
- id: bias
  label: Bias (sigmas)
  category: Level
  dtype: raw
  default: 'None'
  hide: part
- id: amplitude
  label: Peak amplitude
  category: Level
  dtype: real
  default: '0.7'
  hide: part
- id: padding
  label: Padding (samples)
  category: Waveform
  dtype: raw
  default: 'None'
  hide: part
- id: headroom
  label: Headroom (sigmas)
  category: Level
  dtype: raw
  default: '"auto"'
  hide: ${ 'none' if mode is None else 'part' }
- id: layers
  label: Layers
  dtype: raw
  default: 'None'
  hide: ${ 'none' if scheme in ('laco', 'eu') else 'part' }
- id: mode
  label: Mode
  dtype: raw
  default: 'None'
  hide: ${ 'part' if mode is None else 'none' }
- id: profile
  label: Profile
  category: Loading
  dtype: file_open
  default: ''
  hide: ${ 'none' if profile else 'part' }
- id: margin
  label: Margin (dB)
  category: Loading
  dtype: real
  default: '1'
  hide: part
- id: predistort
  label: Predistortion (exponent)
  category: Level
  dtype: real
  default: '1'
  hide: part

inputs:
- domain: message
  id: pdus
  optional: false
- domain: message
  id: command
  optional: true

asserts:
- ${ rate > 0 }
- ${ channel in range(256) }
# ./run docs makes the rest of this list from setting_table.py.
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ scheme not in ('aco', 'laco') or fft_len % 4 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ 2 <= sps <= 64 and sps % 1 == 0 }
- ${ bias is None or (1 if scheme == 'dco' else 0) <= bias <= 10 }
- ${ 0 < amplitude <= 1 }
- ${ padding is None or (0 <= padding <= 1048576 and padding % 1 == 0) }
- ${ headroom == 'auto' or 1 <= headroom <= 10 }
- ${ layers is None or layers == 1 or (scheme in ('laco', 'eu') and layers in range(1, 7)) }
- ${ scheme != 'laco' or fft_len % 2**((layers or 4) + 1) == 0 }
- ${ scheme != 'laco' or fft_len >= 2**((layers or 4) + 2) }
- ${ mode is None or mode in range(11) }
- ${ -40 <= margin <= 40 }
- ${ 1 <= predistort <= 3 }
- ${ predistort == 1 or pulse != 'rrc' }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.usrp_tx(
        device=${device},
        freq=${freq},
        rate=${rate},
        gain=${gain},
        lo_offset=${lo_offset},
        antenna=${antenna},
        subdev=${subdev},
        channel=${channel},
        clock_source=${clock_source},
        time_source=${time_source},
        fft_len=${fft_len},
        cp_len=${cp_len},
        sps=${sps},
        scheme=${ scheme if scheme().lower() in ['flip', 'aco', 'dco', 'laco', 'eu'] else scheme() },
        baseband=${baseband},
        pulse=${pulse},
        modulation=${modulation},
        fec=${fec},
        bias=${bias},
        amplitude=${amplitude},
        padding=${padding},
        headroom=${headroom},
        layers=${layers},
        mode=${mode},
        profile=${profile} or None,
        margin=${margin},
        predistort=${predistort},
    )
  callbacks:
  - set_freq(${freq})
  - set_gain(${gain})
# ./run docs makes the rest of this list from setting_table.py.
  - modem.set_modulation(${modulation})
  - modem.set_fec(${fec})
  - modem.set_bias(${bias})
  - modem.set_amplitude(${amplitude})
  - modem.set_headroom(${headroom})
  - modem.set_mode(${mode})
  - modem.set_profile(${profile} or None)
  - modem.set_margin(${margin})
  - modem.set_predistort(${predistort})

documentation: |-
  Sends packets on a USRP. The block is a Packet Transmitter and a radio that is set up
  for this signal. Connect a Packet Source, or any other source of PDUs, to the port pdus.
  Give a USRP Packet Receiver the same frequency and sample rate. That receiver follows
  the scheme, the modulation and the code by itself.

  The scheme is the way in which the OFDM signal is made non-negative. Flip sends the
  positive part and then the negative part. ACO uses only the odd subcarriers, and clips
  the negative part. DCO adds a bias. LACO and eU add up layers of ACO or of Flip, for a
  higher rate. A mode, from 0 for the longest range to 10 for the highest rate, replaces
  the scheme, the modulation, the code, the bias and the headroom.

  The headroom is the level at which peaks are clipped. The default, "auto", clips hard to
  get more power from the radio, which smears the receiver's constellation. A headroom of
  5 hardly clips. The Packet Transmitter's help explains the other settings of the modem.

  The device type=virtual is a simulated radio, which a USRP Packet Receiver on this host
  can hear. A real radio is type=b200, for example, or soapy:driver=hackrf through
  SoapySDR. A gain, an LO offset or a padding of None takes the default below.

      gain = top of the range - 45 dB,  lo_offset = +rate,  padding = 100 us

  The block waits for the LO to lock, and warns of any value that the radio changed. The
  block keeps the flowgraph alive until the last burst has left.

  For a scheme of your own from a Python Module block named mine, type mine.MyScheme() as
  the Scheme.

  A PDU with tx_time in its metadata leaves at that time on the radio's clock, and later
  PDUs wait for it. The port named command is optional. That port takes gr-uhd's command
  messages, and a retune keeps the LO offset. Commands and packets take effect in the
  order in which they came.

  Each packet ends up in one of three counts: packets_acknowledged(), packets_lost(), or
  packets_late() if its time had passed. flush() waits until each queued packet is
  counted. If the radio has gone, failure() gives the reason.

  In Python, the attribute modem is the packet_tx, usrp is the radio, and chosen has the
  radio's settings. send() queues a packet, and finish() ends the run. gain_range() gives
  the radio's lowest and highest gain, and close() gives up the radio.

  Rate: a chip is one value of the unipolar signal, and takes sps samples. So the block
  sends rate / sps chips per second.

file_format: 1
