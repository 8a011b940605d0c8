id: unipolar_radio_channel
label: Radio Channel
category: "[Unipolar OFDM]/8 Channels"
flags: [python]

parameters:
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '30'
- id: sps
  label: Samples per chip
  dtype: real
  default: '2'
- id: delay_chips
  label: Delay (chips)
  dtype: real
  default: '0'
- id: carrier_offset
  label: Carrier offset (chip rates)
  dtype: real
  default: '0'
- id: clock_ppm
  label: Clock offset (ppm)
  dtype: real
  default: '0'
- id: echoes
  label: Echoes
  dtype: raw
  default: '()'
- id: signal_power
  label: Signal power
  dtype: real
  default: '0.0098'
  hide: part
- id: seed
  label: Seed
  dtype: real
  default: '1'
  hide: part
- id: doppler
  label: Doppler (chip rates)
  category: Fading
  dtype: real
  default: '0'
- id: rician_k
  label: Rician K
  category: Fading
  dtype: real
  default: '0'
  hide: part
- id: interferer
  label: Interferer
  category: Interference
  dtype: string
  default: 'none'
  options: ['none', 'tone', 'ook', 'fsk', 'pulses']
- id: interferer_db
  label: Interferer (dB over us)
  category: Interference
  dtype: real
  default: '10'
  hide: ${ 'all' if interferer == 'none' else 'none' }
- id: interferer_offset
  label: Interferer offset (chip rates)
  category: Interference
  dtype: real
  default: '0.25'
  hide: ${ 'all' if interferer in ('none', 'pulses') else 'none' }
- id: compression
  label: 1 dB compression level
  category: Interference
  dtype: real
  default: '0'
  hide: part
- id: linewidth
  label: Linewidth (chip rates)
  dtype: real
  default: '0'
  category: Fading
  hide: ${ 'none' if linewidth else 'part' }
- id: drift
  label: Drift (chip rates a chip)
  dtype: real
  default: '0'
  category: Fading
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ seed % 1 == 0 }
- ${ snr_db >= -100 }
- ${ 0 <= delay_chips <= 1000 }
- ${ all(len(echo) == 3 and 0 <= echo[1] <= 1000 for echo in echoes) }
- ${ abs(carrier_offset) <= 1 }
- ${ abs(clock_ppm) <= 1e4 }
- ${ signal_power >= 0 }
- ${ 0 <= doppler <= 0.01 }
- ${ rician_k >= 0 }
- ${ abs(interferer_db) <= 100 }
- ${ abs(interferer_offset) <= sps / 2 }
- ${ compression >= 0 }
- ${ 0 <= linewidth <= 1 }
- ${ abs(drift) <= 0.01 }
- ${ sps in range(1, 65) }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.radio_channel(
        snr_db=${snr_db},
        sps=${sps},
        delay_chips=${delay_chips},
        carrier_offset=${carrier_offset},
        clock_ppm=${clock_ppm},
        echoes=${echoes},
        signal_power=${signal_power},
        seed=${seed},
        doppler=${doppler},
        rician_k=${rician_k},
        interferer=${interferer},
        interferer_db=${interferer_db},
        interferer_offset=${interferer_offset},
        compression=${compression},
        linewidth=${linewidth},
        drift=${drift},
    )
  callbacks:
  - set_snr_db(${snr_db})
  - set_carrier_offset(${carrier_offset})
  - set_interferer_db(${interferer_db})
  - set_linewidth(${linewidth})

documentation: |-
  A simulated radio path, with a delay, echoes, clock and carrier offsets, and complex
  noise. Each echo is (dB, delay in chips, degrees).

      noise power per sample = 2 sps signal_power / SNR

  signal_power is the mean power of a burst. Its default is the power of the Packet
  Transmitter or the AM Modulator, with their defaults and no bias.

  A doppler above 0 adds flat fading with a mean power of 1. The fading is Rayleigh, or
  Rician if rician_k is above 0. rician_k is the direct power over the scattered power.

  A compression above 0 is the output amplitude at which the sender's amplifier has lost 1
  dB of gain.

  A linewidth makes the carrier's phase a random walk, whose spectral line has that 3 dB
  width. A drift moves the carrier's frequency to and fro, within a twentieth of the
  sample rate.

  The interferers ook and fsk are remote controls that come and go, and are 0.1 chip rates
  wide. The interferer pulses is noise, for 20 chips in every 4000.

  A delay, an echo or a clock offset adds a filter's delay of 12 samples. The whole delay
  comes out first, as silence, so a lone burst does not stay in the channel.

  Rate: 1:1, apart from the clock offset.

file_format: 1
