id: unipolar_am_modulator
label: AM Modulator
category: "[Unipolar OFDM]/3 Radios"
flags: [python]

parameters:
- id: sps
  label: Samples per chip
  dtype: real
  default: '2'
- id: level
  label: Level
  dtype: real
  default: '0.14'
- id: pulse
  label: Pulse
  dtype: string
  default: 'rrc'
  options: ['rrc', 'positive']
- id: carrier
  label: Carrier (cycles/sample)
  dtype: real
  default: '0'
  hide: part
- id: predistort
  label: Predistortion
  dtype: real
  default: '1'
  hide: part

inputs:
- domain: stream
  dtype: float

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 1 <= predistort <= 3 }
- ${ level >= 0 }
- ${ abs(carrier) <= 0.5 }
- ${ sps in range(1, 65) }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.am_modulator(
        sps=${sps},
        level=${level},
        pulse=${pulse},
        carrier=${carrier},
        predistort=${predistort},
    )
  callbacks:
  - set_level(${level})

documentation: |-
  Shapes chips with a pulse p, and puts them on a carrier, with no delay. p is a
  root raised cosine of roll-off 0.35, or a raised-cosine hump that is never
  negative. With sps = 1 there is no pulse. The default level puts a peak of
  5 sigma_x at 0.7 of full scale.

      s[n] = level exp(2 pi j carrier n) sum over k of chip[k] p(n / sps - k)

  predistort sends that root of the waveform, for a diode: 2 suits a square law. It
  implies the positive pulse, and leaves a peak of 5 level where it was.

  Rate: 1 float in, sps complex out.

file_format: 1
