id: phasor_recursive_dft
label: Recursive DFT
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
- id: harmonic
  label: Harmonic
  dtype: int
  default: '1'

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
  phasor.recursive_dft(samp_rate, nominal_freq, harmonic)) }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.recursive_dft(${samp_rate}, ${nominal_freq}, harmonic=${harmonic})
  callbacks:
  - set_nominal_freq(${nominal_freq})
  - set_harmonic(${harmonic})

cpp_templates:
  includes: ['#include <gnuradio/phasor/recursive_dft.h>']
  declarations: phasor::recursive_dft::sptr ${id};
  make: |-
    this->${id} = phasor::recursive_dft::make(${samp_rate}, ${nominal_freq}, ${harmonic});
  callbacks:
  - phasor::log_errors_of([&] { this->${id}->set_nominal_freq(${nominal_freq}); })
  - phasor::log_errors_of([&] { this->${id}->set_harmonic(${harmonic}); })
  packages: [gnuradio-phasor]
  link: ['gnuradio::gnuradio-phasor']

documentation: |-
  The full-cycle sliding DFT: the phasor of the fundamental or of one harmonic, free of all other harmonics and of constant DC. It settles in one cycle.

  Use it for voltages, for steady currents and for harmonics. A fault current's decaying offset makes it overshoot by up to 20 %: there, use the Adaptive Mimic, or the Estimator block with subcycle.

  The output is an RMS phasor that refers to a cosine and stands still at nominal frequency. It needs a whole number of samples a cycle.

  While it runs, a variable or a dictionary on cmd can change nominal_freq, harmonic. Fixed: the sample rate.

file_format: 1
