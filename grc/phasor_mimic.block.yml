id: phasor_mimic
label: Mimic Filter
category: '[Phasor]/Conditioning'
flags: [python, cpp]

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
- label: samples
  domain: stream
  dtype: float
- id: cmd
  domain: message
  optional: true

outputs:
- label: filtered
  domain: stream
  dtype: float

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.accepts(lambda:
  phasor.mimic(samp_rate, nominal_freq, tau_cycles)) }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.mimic(${samp_rate}, ${nominal_freq}, tau_cycles=${tau_cycles})
  callbacks:
  - set_nominal_freq(${nominal_freq})
  - set_tau_cycles(${tau_cycles})

cpp_templates:
  includes: ['#include <gnuradio/phasor/mimic.h>']
  declarations: phasor::mimic::sptr ${id};
  make: |-
    this->${id} = phasor::mimic::make(${samp_rate}, ${nominal_freq}, ${tau_cycles});
  callbacks:
  - phasor::log_errors_of([&] { this->${id}->set_nominal_freq(${nominal_freq}); })
  - phasor::log_errors_of([&] { this->${id}->set_tau_cycles(${tau_cycles}); })
  packages: [gnuradio-phasor]
  link: ['gnuradio::gnuradio-phasor']

documentation: |-
  Nulls a DC offset of one known time constant, as a replica impedance does in an analog relay. The time constant in cycles is (X/R)/2π.

  Put it before an estimator on a current whose X/R is known. Its gain at nominal frequency is 1, but it advances the phase by almost 90° and amplifies noise. To undo the shift, follow the estimator with a Multiply Const of phasor.mimic(samp_rate, 50, tau_cycles).correction(), with this block's values. The Estimator block's mimic_dft does all three steps.

  While it runs, a variable or a dictionary on cmd can change nominal_freq, tau_cycles. Fixed: the sample rate.

file_format: 1
