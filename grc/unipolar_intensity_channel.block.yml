id: unipolar_intensity_channel
label: Intensity Channel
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
- id: tau_chips
  label: Diffuse decay (chips)
  dtype: real
  default: '0'
- id: led_bandwidth
  label: LED corner (chip rates)
  dtype: real
  default: '0'
  hide: part
- id: saturation
  label: LED saturation
  dtype: real
  default: '0'
  hide: part
- id: ambient
  label: Ambient light
  dtype: real
  default: '0'
- id: flicker
  label: Flicker amplitude
  dtype: real
  default: '0'
  hide: part
- id: flicker_rate
  label: Flicker rate (chip rates)
  dtype: real
  default: '1e-4'
  hide: part
- id: high_pass
  label: AC coupling (chip rates)
  dtype: real
  default: '0'
  hide: part
- id: gain
  label: Gain
  dtype: real
  default: '1'
  hide: part
- id: signal_power
  label: Signal power
  dtype: real
  default: '0.0081'
  hide: part
- id: seed
  label: Seed
  dtype: real
  default: '1'
  hide: part
- id: curve
  label: Curve
  dtype: string
  default: 'linear'
  options: ['linear', 'square', 'tanh', 'knee']

inputs:
- domain: stream
  dtype: float

outputs:
- domain: stream
  dtype: float

asserts:
- ${ seed % 1 == 0 }
- ${ snr_db >= -100 }
- ${ 0 <= tau_chips <= 16 }
- ${ 0 <= led_bandwidth <= sps / 2 }
- ${ 0 <= saturation <= 100 }
- ${ 0 <= high_pass <= sps / 2 }
- ${ signal_power >= 0 }
- ${ sps in range(1, 65) }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.intensity_channel(
        snr_db=${snr_db},
        sps=${sps},
        tau_chips=${tau_chips},
        led_bandwidth=${led_bandwidth},
        saturation=${saturation},
        ambient=${ambient},
        flicker=${flicker},
        flicker_rate=${flicker_rate},
        high_pass=${high_pass},
        gain=${gain},
        signal_power=${signal_power},
        seed=${seed},
        curve=${curve},
    )
  callbacks:
  - set_snr_db(${snr_db})
  - set_ambient(${ambient})

documentation: |-
  A simulated light link: an LED, a room and a photodiode. The LED clips at zero and at
  its saturation, and has one low-pass pole. The room's response is h(t) = exp(-t / tau),
  over 16 chips.

      y = gain highpass(h * led(x) + ambient + flicker + noise)
      noise power per sample = sps signal_power / SNR

  A value of 0 switches off the decay, the LED's corner, the saturation or the AC
  coupling. A negative gain inverts the output.

  The curve bends the LED's output x. The curve square is 4.5 x^2, as in a diode detector
  at a low level. The curve tanh is 0.29 tanh(4 x). The curve knee is 1.5 max(x - 0.06,
  0).

  The default signal_power is the power of the Packet Transmitter at baseband. For the
  chips of the Flip Framer, set sps to 1 and signal_power to 0.5.

  Rate: 1:1.

file_format: 1
