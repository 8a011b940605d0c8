id: unipolar_am_modulator
label: AM Modulator
category: "[Unipolar OFDM]/4 Next to a radio"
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
  Turns chips into a radio's samples. A chip is one value of the unipolar waveform. The
  block shapes each chip with a pulse p, and puts the result on a carrier, with no delay.

      s[n] = level exp(2 pi j carrier n) sum over k of chip[k] p(n / sps - k)

  The pulse rrc is a root raised cosine with a roll-off of 0.35. The pulse positive is a
  raised-cosine hump that is never negative. With sps = 1 there is no pulse. The default
  level puts a chip of 5 sigma_x at 0.7 of full scale. This block limits no peaks: the
  Peak Limiter does.

  A predistort above 1 sends that root of the waveform, for a diode: 2 suits a square law.
  Predistortion always uses the positive pulse, and leaves a chip of 5 at its usual
  height.

  Rate: 1 float in, sps complex out.

file_format: 1
