id: unipolar_threshold_detector
label: Threshold Detector
category: "[Unipolar OFDM]/2 The paper's blocks"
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
- id: threshold
  label: Threshold
  dtype: raw
  default: 'None'
- id: scheme
  label: Scheme
  dtype: string
  default: 'flip'
  options: ['flip', 'aco']
  option_labels: ['Flip', 'ACO']
- id: enabled
  label: Enabled
  dtype: bool
  default: 'True'

inputs:
- domain: stream
  dtype: float

outputs:
- domain: stream
  dtype: float

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ threshold is None or threshold >= 0 }
- ${ scheme != 'aco' or fft_len % 4 == 0 }

templates:
  imports: from gnuradio import unipolar
  make: |-
    unipolar.threshold_detector(
        fft_len=${fft_len},
        cp_len=${cp_len},
        threshold=${threshold},
        scheme=${scheme},
        enabled=${enabled},
    )
  callbacks:
  - set_threshold(${threshold})
  - set_enabled(${enabled})

documentation: |-
  The paper's second noise filter, Algorithm 1. One chip of each pair y1, y2 was sent
  empty. If one chip leads by more than the threshold c, the block takes the other chip
  for noise.

      y2 = 0 if y1 - y2 > c,  y1 = 0 if y2 - y1 > c

  c is in the units of the input. With a threshold of None, the block uses the paper's fit
  to the best c, for the levels in the last 4096 pairs. threshold() gives the value in
  use.

  On a channel with echoes, put the Equalizer first. Enabled can change while the
  flowgraph runs, and no chip is lost.

  Rate: 1:1.

file_format: 1
