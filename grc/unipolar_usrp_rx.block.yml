id: unipolar_usrp_rx
label: USRP Packet Receiver (Flip, ACO, DCO)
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
- id: samples_out
  label: Sample output
  category: Radio
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: diversity
  label: Two antennas
  dtype: bool
  default: 'False'
  category: Radio
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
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
  default: 'auto'
  options: ['auto', 'flip', 'aco', 'dco', 'laco', 'eu']
  option_labels: ['From the header', 'Flip', 'ACO', 'DCO', 'LACO', 'eU']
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
- id: combiner
  label: Combiner
  dtype: string
  default: 'auto'
  options: ['auto', 'plain', 'clip', 'threshold', 'mmse', 'iterative']
- id: detector
  label: Detector
  dtype: string
  default: 'envelope'
  options: ['envelope', 'carrier', 'auto']
- id: effort
  label: Effort
  dtype: string
  default: 'auto'
  options: ['low', 'normal', 'full', 'auto']
  hide: part
- id: threads
  label: Threads (0 for all)
  dtype: real
  default: '0'
  hide: part

inputs:
- domain: message
  id: command
  optional: true

outputs:
- domain: stream
  dtype: complex
  label: samples
  hide: ${ not samples_out }
- domain: message
  id: pdus
  optional: true
- domain: message
  id: symbols
  optional: true
- domain: message
  id: channel
  optional: true
- domain: message
  id: stats
  optional: true
- domain: message
  id: profile
  optional: true

asserts:
- ${ rate > 0 }
- ${ channel in range(256) }
# ./run docs makes the rest of this list from setting_table.py.
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ scheme not in ('aco', 'laco') or fft_len % 4 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ 2 <= sps <= 64 and sps % 1 == 0 }
- ${ scheme != 'dco' or combiner in ('auto', 'plain') }
- ${ scheme not in ('laco', 'eu') or combiner in ('auto', 'plain', 'iterative') }
- ${ not baseband or detector != 'carrier' }
- ${ 0 <= threads <= 64 and threads % 1 == 0 }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.usrp_rx(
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
        samples_out=${samples_out},
        diversity=${diversity},
        fft_len=${fft_len},
        cp_len=${cp_len},
        sps=${sps},
        scheme=${ scheme if scheme().lower() in ['auto', 'flip', 'aco', 'dco', 'laco', 'eu'] else scheme() },
        baseband=${baseband},
        pulse=${pulse},
        combiner=${ combiner if combiner().lower() in ['auto', 'plain', 'clip', 'threshold', 'mmse', 'iterative'] else combiner() },
        detector=${detector},
        effort=${effort},
        threads=${threads},
    )
  callbacks:
  - set_freq(${freq})
  - set_gain(${gain})
# ./run docs makes the rest of this list from setting_table.py.
  - modem.set_combiner(${ combiner if combiner().lower() in ['auto', 'plain', 'clip', 'threshold', 'mmse', 'iterative'] else combiner() })
  - modem.set_detector(${detector})
  - modem.set_effort(${effort})

documentation: |-
  Receives packets on a USRP. The block is a Packet Receiver and a radio that is set up
  for this signal. Give the block the transmitter's frequency and sample rate. The block
  reads the scheme, such as Flip or ACO, from each packet's header.

  To see the packets, connect the ports pdus, symbols and stats to a Receiver Monitor. Any
  port may stay open. The Packet Receiver's help explains the ports and the modem's
  settings.

  The device type=virtual is a simulated radio. A real radio is type=b200, for example, or
  soapy:driver=rtlsdr through SoapySDR. The LO lies outside the band, and so does the
  radio's DC notch. A gain or an LO offset of None takes the default below.

      gain = middle of the range,  lo_offset = -rate

  Sample output (samples_out) adds a stream of the radio's samples, for a spectrum or for
  the Receiver Monitor's diagnosis. With Two antennas (diversity), a Diversity Combiner
  adds channels 0 and 1, and levels_dbfs() gives each channel's power.

  For a scheme or a combiner of your own from a Python Module block named mine, type
  mine.MyScheme() as the Scheme, or mine.f as the Combiner.

  The port named command takes gr-uhd's command messages, and a retune keeps the LO
  offset. If the radio has gone, failure() gives the reason.

  In Python, the attribute modem is the packet_rx, usrp is the radio, and chosen has the
  radio's settings. gain_range() gives the radio's lowest and highest gain, and close()
  gives up the radio.

  Rate: a chip is one value of the unipolar signal, and takes sps samples. So the block
  receives rate / sps chips per second.

file_format: 1
