id: phasor_modified_sine
label: Modified Sine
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
  phasor.modified_sine(samp_rate, nominal_freq)) }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.modified_sine(${samp_rate}, ${nominal_freq})
  callbacks:
  - set_nominal_freq(${nominal_freq})

cpp_templates:
  includes: ['#include <gnuradio/phasor/modified_sine.h>']
  declarations: phasor::modified_sine::sptr ${id};
  make: |-
    this->${id} = phasor::modified_sine::make(${samp_rate}, ${nominal_freq});
  callbacks:
  - phasor::log_errors_of([&] { this->${id}->set_nominal_freq(${nominal_freq}); })
  packages: [gnuradio-phasor]
  link: ['gnuradio::gnuradio-phasor']

documentation: |-
  The phasor from two successive outputs of the full-cycle sine filter (Silva and Küsel). It responds like the DFT, one sample later.

  Use it to rebuild their scheme from parts, behind a Mimic. The Adaptive Mimic block is the whole scheme.

  The output is an RMS phasor that refers to a cosine and stands still at nominal frequency. It needs a whole number of samples a cycle.

  While it runs, a variable or a dictionary on cmd can change nominal_freq. Fixed: the sample rate.

file_format: 1
