id: unipolar_packet_rx
label: Packet Receiver
category: "[Unipolar OFDM]/2 Packets"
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
        scheme=${ scheme() if '.' in scheme() else scheme },
        baseband=${baseband},
        pulse=${pulse},
        combiner=${ combiner() if '.' in combiner() else combiner },
        detector=${detector},
        effort=${effort},
        threads=${threads},
    )
  callbacks:
# ./run docs makes the rest of this list from setting_table.py.
  - set_combiner(${ combiner() if '.' in combiner() else combiner })
  - set_detector(${detector})
  - set_effort(${effort})

documentation: |-
  The whole receiver. Each packet whose CRC matches comes out on pdus, with snr_db,
  peak_snr_db, level_dbfs, evm_db, sample_offset, clock_ppm, carrier_offset (in chip
  rates), detector, scheme, layers, modulation, fec and mode (-1 for none) as metadata.
  A radio's tags add time and freq, and a USRP Packet Receiver adds gain_db. A burst with
  LDPC, layers or loading is followed whatever this block's scheme, N and prefix are.

      SNR = E[x^2] / sigma_z^2, after the matched filter

  A packet that fails is tried again without interference, with its fading tracked
  and with any curve undone. The auto combiner is iterative, or plain for DCO. It too
  runs only on such a packet, and wins back clipped peaks. The carrier detector
  withstands strong echoes, and the auto detector tries it after the envelope.
  Low effort makes two turbo rounds at most. Full effort also refines packets that cannot be
  saved, which lowers their bit errors. Auto effort is for a live source: it is normal,
  but skips hard packets while samples pile up, and counts them in packets_skipped().
  Hard packets go to other threads, and all come out in order. In Python, the combiner
  can be a function of your own, f(first, second, noise_variance).

  Every packet with a good header, even one that fails or is cut off, also gives:
  on stats, a dictionary of ok, the metadata and the counters; on symbols, its first
  2048 equalised subcarriers, if it arrived whole; on channel, the channel's gain in bins
  0 to N/2. That gain leaves out the sender's own pulse, so a flat wire reads flat.
  Name the pulse if the sender does not use its default. A slow display misses some
  of the last two.

  On profile comes the SNR in dB of bins 0 to N/2, whenever it is measured again.

  Its methods snr_db(), profile(), packets_ok(), packets_by_carrier(),
  packets_bad(), packets_refused(), refusal(), packets_dropped() and overflows() suit
  a Function Probe.

  Rate: one PDU for each burst.

file_format: 1
