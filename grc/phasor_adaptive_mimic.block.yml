id: phasor_adaptive_mimic
label: Adaptive Mimic
category: '[Phasor]/Estimators'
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
- id: as_printed
  label: Time Constant
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Exact, As printed]
  hide: part

inputs:
- label: samples
  domain: stream
  dtype: float
- id: cmd
  domain: message
  optional: true

outputs:
- label: phasor
  domain: stream
  dtype: complex

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.accepts(lambda:
  phasor.adaptive_mimic(samp_rate, nominal_freq, as_printed)) }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.adaptive_mimic(${samp_rate}, ${nominal_freq}, as_printed=${as_printed})
  callbacks:
  - set_nominal_freq(${nominal_freq})
  - set_as_printed(${as_printed})

cpp_templates:
  includes: ['#include <gnuradio/phasor/adaptive_mimic.h>']
  declarations: phasor::adaptive_mimic::sptr ${id};
  make: |-
    this->${id} = phasor::adaptive_mimic::make(${samp_rate}, ${nominal_freq}, ${as_printed});
  callbacks:
  - phasor::log_errors_of([&] { this->${id}->set_nominal_freq(${nominal_freq}); })
  - phasor::log_errors_of([&] { this->${id}->set_as_printed(${as_printed}); })
  packages: [gnuradio-phasor]
  link: ['gnuradio::gnuradio-phasor']
  translations: {'True': 'true', 'False': 'false'}

documentation: |-
  The phasor of a fault current, free of its decaying DC offset (Silva and Küsel). It measures the offset's time constant, between 0.5 and 5 cycles, and retunes a mimic filter at every sample. It settles one cycle and a few samples after the fault.

  Use it on currents when the X/R ratio is unknown or varies. It passes more noise than the DFT, so voltages are better off with that.

  Time Constant: "As printed" is the paper's rounded value, which is one sample too long.

  The output is an RMS phasor that refers to a cosine and stands still at nominal frequency. It needs a whole number of samples a cycle.

  While it runs, a variable or a dictionary on cmd can change nominal_freq, as_printed. Fixed: the sample rate.

file_format: 1
