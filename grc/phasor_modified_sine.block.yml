id: phasor_modified_sine
label: Modified Sine
category: '[Phasor]/Estimators'
flags: [python]

parameters:
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: nominal_freq
  label: Nominal Frequency (Hz)
  dtype: real
  default: '50'

inputs:
- domain: stream
  dtype: float

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ nominal_freq > 0 }
- ${ samp_rate >= 4 * nominal_freq }
- ${ round(samp_rate / nominal_freq, 9) % 1 == 0 }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.modified_sine(${samp_rate}, ${nominal_freq})

documentation: |-
  The phasor from two successive outputs of the full-cycle sine filter (Silva and Küsel). It responds like the DFT, one sample later.

  Use it to rebuild their scheme from parts, behind a Mimic. The Adaptive Mimic block is the whole scheme.

  The output is an RMS phasor that refers to a cosine and stands still at nominal frequency. It needs a whole number of samples a cycle.

file_format: 1
