id: unipolar_packet_tx
label: Packet Transmitter
category: '[Unipolar OFDM]'
flags: [python]

parameters:
- id: fft_len
  label: FFT length
  dtype: int
  default: '256'
- id: cp_len
  label: Prefix length
  dtype: int
  default: '16'
- id: sps
  label: Samples per chip
  dtype: int
  default: '2'
- id: scheme
  label: Scheme
  dtype: string
  default: 'flip'
  options: ['flip', 'aco', 'dco']
  option_labels: ['Flip', 'ACO', 'DCO']
- id: modulation
  label: Modulation
  dtype: string
  default: '16qam'
  options: ['bpsk', 'qpsk', '16qam', '64qam', '256qam']
  option_labels: ['BPSK', 'QPSK', '16-QAM', '64-QAM', '256-QAM']
- id: fec
  label: Code rate
  dtype: string
  default: '1/2'
  options: ['none', '1/2', '2/3', '3/4']
- id: bias
  label: Bias (sigmas)
  dtype: raw
  default: 'None'
  hide: part
- id: pulse
  label: Pulse
  dtype: string
  default: 'auto'
  options: ['auto', 'rrc', 'positive']
  hide: part
- id: amplitude
  label: Peak amplitude
  dtype: real
  default: '0.7'
  hide: part
- id: padding
  label: Padding (samples)
  dtype: int
  default: '0'
  hide: part
- id: baseband
  label: Baseband
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: continuous
  label: Zeros when idle
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: headroom
  label: Headroom (sigmas)
  dtype: raw
  default: '5'

inputs:
- domain: message
  id: pdus
  optional: false

outputs:
- domain: stream
  dtype: ${ 'float' if baseband else 'complex' }

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len }
- ${ scheme != 'aco' or fft_len % 4 == 0 }
- ${ bias is None or (1 if scheme == 'dco' else 0) <= bias <= 10 }
- ${ headroom == 'auto' or 1 <= headroom <= 10 }
- ${ 0 < amplitude <= 1 }
- ${ 0 <= padding <= 2**20 }
- ${ 2 <= sps <= 64 }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.packet_tx(
        fft_len=${fft_len},
        cp_len=${cp_len},
        sps=${sps},
        scheme=${scheme},
        modulation=${modulation},
        fec=${fec},
        bias=${bias},
        pulse=${pulse},
        amplitude=${amplitude},
        padding=${padding},
        baseband=${baseband},
        continuous=${continuous},
        headroom=${headroom},
    )
  callbacks:
  - set_modulation(${modulation})
  - set_fec(${fec})
  - set_bias(${bias})
  - set_amplitude(${amplitude})
  - set_headroom(${headroom})

documentation: |-
  The whole transmitter. Each PDU of 1 to 65535 bytes becomes one burst, tagged
  with packet_len, tx_sob, tx_eob and the PDU's metadata. Any other message is
  logged, counted in packets_dropped(), and dropped.

      sigma_x = amplitude / (headroom + bias)

  Below 5, the headroom holds peaks to that many sigma_x inside the band, which puts
  more power under the same amplitude. "auto", in quotes, is the best for the mode.

  A bias of None is 0, or 3 to 4.5 for DCO. The auto pulse is rrc, or positive at
  baseband, where the output is real. continuous sends zeros between bursts, as an
  Audio Sink needs. padding adds zeros at both ends of each burst.

  Rate: about 0.46 payload bits per sample with uncoded 16-QAM and the defaults.

file_format: 1
