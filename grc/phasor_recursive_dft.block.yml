id: phasor_recursive_dft
label: Recursive DFT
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
- id: harmonic
  label: Harmonic
  dtype: int
  default: '1'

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
- ${ 1 <= harmonic < samp_rate / nominal_freq / 2 }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.recursive_dft(${samp_rate}, ${nominal_freq}, harmonic=${harmonic})

documentation: |-
  The full-cycle sliding DFT: the phasor of the fundamental or of one harmonic, free of all other harmonics and of constant DC. It settles in one cycle.

  Use it for voltages, for steady currents and for harmonics. A fault current's decaying offset makes it overshoot by up to 20 %: there, use the Adaptive Mimic, or the Estimator block with subcycle.

  The output is an RMS phasor that refers to a cosine and stands still at nominal frequency. It needs a whole number of samples a cycle.

file_format: 1
