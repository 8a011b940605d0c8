id: unipolar_packet_encoder
label: Packet Encoder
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
- id: modulation
  label: Modulation
  dtype: string
  default: '16qam'
  options: ['bpsk', 'qpsk', '16qam', '64qam', '256qam']
  option_labels: ['BPSK', 'QPSK', '16-QAM', '64-QAM', '256-QAM']
- id: fec
  label: Code
  dtype: string
  default: 'ldpc-1/2'
  options: ['none', '1/2', '2/3', '3/4', 'ldpc-1/2', 'ldpc-2/3', 'ldpc-3/4', 'ldpc-5/6']
- id: bias
  label: Bias (sigmas)
  dtype: raw
  default: 'None'
  hide: part

inputs:
- domain: message
  id: pdus
  optional: false

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ scheme != 'aco' or fft_len % 4 == 0 }
- ${ bias is None or (1 if scheme == 'dco' else 0) <= bias <= 10 }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.packet_encoder(
        fft_len=${fft_len},
        cp_len=${cp_len},
        scheme=${scheme},
        modulation=${modulation},
        fec=${fec},
        bias=${bias},
    )
  callbacks:
  - set_modulation(${modulation})
  - set_fec(${fec})
  - set_bias(${bias})

documentation: |-
  The first stage of the Packet Transmitter. The block adds a CRC to each PDU. It then
  scrambles, codes and interleaves the bits, and maps them to subcarriers X. Put a
  modulator and the Burst Framer after this block.

      X = map(interleave(encode(scramble(payload, CRC)))),  E[|X|^2] = 1

  A packet's first subcarrier has the tags frame_start and unipolar_burst, and a tag for
  each key of the PDU's metadata.

  The bias that is set here is added by the Burst Framer. DCO is the exception: the DCO
  Modulator adds its own bias. packets_sent() and packets_dropped() count PDUs.

  Rate: whole symbols for each PDU. A symbol has N/2 - 1 subcarriers, or N/4 in ACO.

file_format: 1
