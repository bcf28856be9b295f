id: phasor_mimic
label: Mimic Filter
category: '[Phasor]/Conditioning'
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
- id: tau_cycles
  label: Time Constant (cycles)
  dtype: real
  default: '2.0'

inputs:
- domain: stream
  dtype: float

outputs:
- domain: stream
  dtype: float

asserts:
- ${ nominal_freq > 0 }
- ${ samp_rate >= 4 * nominal_freq }
- ${ tau_cycles > 0 }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.mimic(${samp_rate}, ${nominal_freq}, tau_cycles=${tau_cycles})

documentation: |-
  Nulls a DC offset of one known time constant, as a replica impedance does in an analog relay. The time constant in cycles is (X/R)/2π.

  Put it before an estimator on a current whose X/R is known. Its gain at nominal frequency is 1, but it advances the phase by almost 90° and amplifies noise. To undo the shift, follow the estimator with a Multiply Const of phasor.mimic(samp_rate, 50, tau_cycles).correction(), with this block's values. The Estimator block's mimic_dft does all three steps.

file_format: 1
