id: unipolar_mmse_combiner
label: MMSE Combiner
category: "[Unipolar OFDM]/4 Modulators and combiners"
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
  Stands in for the clipper and the threshold detector. It replaces each pair by
  its posterior mean, scaled by the gain g that makes it unbiased.

      x = E[x | y1, y2] / g,  out = max(x, 0), max(-x, 0)

  The likelihood is Gaussian, or Rice's behind an envelope detector. The block
  finds which, and the noise level, or takes both from the Equalizer's tag. The
  input must be at the transmitter's scale, as the Equalizer leaves it.

  Rate: 1:1, so it can be bypassed.

file_format: 1
