id: unipolar_packet_rx
label: Packet Receiver (Flip, ACO, DCO)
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
  default: 'normal'
  options: ['low', 'normal', 'full', 'auto']
  hide: part
- id: threads
  label: Threads (0 for all)
  dtype: real
  default: '0'
  hide: part

inputs:
- domain: stream
  dtype: ${ 'float' if baseband else 'complex' }

outputs:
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
    unipolar.packet_rx(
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
# ./run docs makes the rest of this list from setting_table.py.
  - set_combiner(${ combiner if combiner().lower() in ['auto', 'plain', 'clip', 'threshold', 'mmse', 'iterative'] else combiner() })
  - set_detector(${detector})
  - set_effort(${effort})

documentation: |-
  The whole receiver. Each packet whose CRC matches comes out on pdus. With the scheme
  auto, each burst's header gives the scheme. A burst with LDPC, layers or loading is
  followed whatever this block's scheme, N and prefix are.

  A PDU's metadata are snr_db, peak_snr_db, level_dbfs, evm_db, sample_offset, clock_ppm,
  carrier_offset (in chip rates), detector, scheme, layers, modulation, fec and mode (-1
  for none). A figure that cannot be measured is left out. A radio's tags add time and
  freq, and a USRP Packet Receiver adds gain_db.

      SNR = E[x^2] / sigma_z^2, after the matched filter

  A packet that fails is tried again: without interference, with its fading tracked, and
  with any curve undone. The combiner auto is iterative, or plain for DCO. The iterative
  combiner runs only on a packet that has failed, and wins back clipped peaks. The
  detector carrier withstands strong echoes. The detector auto tries the envelope first,
  and then the carrier.

  The effort low makes at most two turbo rounds. The effort full also refines packets that
  cannot be saved, which lowers their bit errors. The effort auto is for a live source. It
  is normal, but skips hard packets while samples pile up, and counts them in
  packets_skipped(). Hard packets go to other threads, and all packets come out in order.

  For a scheme or a combiner of your own, define it in a Python Module block named mine.
  Then type mine.MyScheme() as the Scheme, or mine.f as the Combiner. A combiner is a
  function f(first, second, noise_variance).

  Three ports report every packet with a good header, even a packet that fails. The port
  stats gives a dictionary of ok, the metadata and the counters. The port symbols gives
  the first 2048 equalised subcarriers of a packet that arrived whole. The port channel
  gives the channel's gain in bins 0 to N/2. A slow display misses some messages of
  symbols and channel.

  The channel's gain leaves out the sender's own pulse, so a flat wire reads flat. Name
  that pulse if the sender does not use its default. The port profile gives the SNR in dB
  of bins 0 to N/2, whenever that is measured again.

  The methods snr_db(), profile(), packets_ok(), packets_by_carrier(), packets_bad(),
  packets_refused(), refusal(), packets_dropped() and overflows() suit a Function Probe.

  Rate: one PDU for each burst.

file_format: 1
