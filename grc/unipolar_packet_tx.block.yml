id: unipolar_packet_tx
label: Packet Transmitter (Flip, ACO, DCO)
category: "[Unipolar OFDM]/3 Packets"
flags: [python]

parameters:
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
  dtype: real
  default: '0'
  hide: part
- id: headroom
  label: Headroom (sigmas)
  category: Level
  dtype: raw
  default: '5'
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
- id: continuous
  label: Zeros when idle
  category: Waveform
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- domain: message
  id: pdus
  optional: false

outputs:
- domain: stream
  dtype: ${ 'float' if baseband else 'complex' }

asserts:
# ./run docs makes the rest of this list from setting_table.py.
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ scheme not in ('aco', 'laco') or fft_len % 4 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ 2 <= sps <= 64 and sps % 1 == 0 }
- ${ bias is None or (1 if scheme == 'dco' else 0) <= bias <= 10 }
- ${ 0 < amplitude <= 1 }
- ${ 0 <= padding <= 1048576 and padding % 1 == 0 }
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
    unipolar.packet_tx(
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
        continuous=${continuous},
    )
  callbacks:
# ./run docs makes the rest of this list from setting_table.py.
  - set_modulation(${modulation})
  - set_fec(${fec})
  - set_bias(${bias})
  - set_amplitude(${amplitude})
  - set_headroom(${headroom})
  - set_mode(${mode})
  - set_profile(${profile} or None)
  - set_margin(${margin})
  - set_predistort(${predistort})

documentation: |-
  The whole transmitter. Each PDU of 1 to 65535 bytes becomes one burst of samples. The
  burst has the tags packet_len, tx_sob and tx_eob, and a tag for each key of the PDU's
  metadata. Any other message is logged, counted in packets_dropped(), and dropped.

      sigma_x = amplitude / (headroom + bias)

  sigma_x is the RMS of the bipolar signal, and the headroom is the highest peak in units
  of sigma_x. A headroom below 5 cancels higher peaks inside the band, which puts more
  power under the same amplitude. The headroom "auto", in quotes, is the best for the
  modulation and the code.

  A mode is a number from gr_unipolar modes. A mode replaces the scheme, the modulation,
  the code, the bias and the headroom.

  A profile is a file from a Profile Sink or from rx --save-profile. A profile replaces
  the modulation and the code, even a mode's, by a loading. The loading leaves the margin
  unused.

  A PDU's metadata can set mode (an integer), profile (an f32vector) and margin for that
  PDU. A value that is no valid setting is only a tag. A mode that a receiver reported is
  only a tag too, so a PDU that is passed on is sent with this block's settings.

  For a scheme of your own, define a modem.Scheme in a Python Module block named mine, and
  type mine.MyScheme() as the Scheme. In Python, give scheme=MyScheme().

  With layers set to None, LACO has 4 layers and eU has 3. A bias of None is 0, or 3 to
  4.5 for DCO. At baseband the output is real. The pulse auto is rrc on a carrier, and
  positive at baseband.

  continuous sends zeros between bursts, as an Audio Sink needs. padding adds zeros at
  both ends of each burst. A predistort above 1 sends that root of the waveform, for a
  diode: 2 suits a square law.

  Rate: with the defaults and no code, about 0.46 payload bits per sample.

file_format: 1
