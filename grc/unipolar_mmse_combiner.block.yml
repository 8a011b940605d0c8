id: unipolar_mmse_combiner
label: MMSE Combiner
category: "[Unipolar OFDM]/5 Modulators and combiners"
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
  options: ['flip', 'aco']
  option_labels: ['Flip', 'ACO']

inputs:
- domain: stream
  dtype: float

outputs:
- domain: stream
  dtype: float

asserts:
- ${ 8 <= fft_len <= 16384 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len and cp_len % 1 == 0 }
- ${ scheme != 'aco' or fft_len % 4 == 0 }

templates:
  imports: from gnuradio import unipolar
  make: unipolar.mmse_combiner(fft_len=${fft_len}, cp_len=${cp_len}, scheme=${scheme})

documentation: |-
  A noise filter that takes the place of the Negative Clipper and the Threshold Detector.
  The block replaces each pair of chips y1, y2 by the posterior mean of the pair's value.
  A gain g makes that mean unbiased.

      x = E[x | y1, y2] / g,  out = max(x, 0), max(-x, 0)

  The noise is Gaussian, or Rician behind an envelope detector. The block takes the kind
  and the level of the noise from a frame_noise tag. With no such tag, the block measures
  both. The input must be at the transmitter's scale, as the Equalizer and the Burst
  Receiver leave it.

  Rate: 1:1, so the block can be bypassed.

file_format: 1
