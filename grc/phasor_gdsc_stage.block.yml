id: phasor_gdsc_stage
label: GDSC Stage
category: '[Phasor]/Transforms'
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
- id: divisor
  label: Divisor
  dtype: int
  default: '2'
- id: harmonic
  label: Harmonic
  dtype: int
  default: '1'

inputs:
- label: vector
  domain: stream
  dtype: complex
- id: cmd
  domain: message
  optional: true

outputs:
- label: filtered
  domain: stream
  dtype: complex

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.accepts(lambda:
  phasor.gdsc_stage(samp_rate, nominal_freq, divisor, harmonic)) }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.gdsc_stage(${samp_rate}, ${nominal_freq}, divisor=${divisor}, harmonic=${harmonic})
  callbacks:
  - set_nominal_freq(${nominal_freq})
  - set_divisor(${divisor})
  - set_harmonic(${harmonic})

cpp_templates:
  includes: ['#include <gnuradio/phasor/gdsc_stage.h>']
  declarations: phasor::gdsc_stage::sptr ${id};
  make: |-
    this->${id} = phasor::gdsc_stage::make(${samp_rate}, ${nominal_freq}, ${divisor}, ${harmonic});
  callbacks:
  - phasor::log_errors_of([&] { this->${id}->set_nominal_freq(${nominal_freq}); })
  - phasor::log_errors_of([&] { this->${id}->set_divisor(${divisor}); })
  - phasor::log_errors_of([&] { this->${id}->set_harmonic(${harmonic}); })
  packages: [gnuradio-phasor]
  link: ['gnuradio::gnuradio-phasor']

documentation: |-
  One stage of generalised delayed signal cancellation (Dias Filho and others). It averages a space vector with its own value 1/Divisor of a cycle earlier, turned so that the chosen harmonic adds up. Harmonics that lie an odd multiple of Divisor/2 from it cancel.

  Use it to build a filter for just the distortion that you have: Clarke, stages with divisors 2, 4, 8, 16 and 32, then Park. Each stage left out shortens the response. Harmonic is 1 for the positive sequence and −1 for the negative.

  The samples of a cycle must be a multiple of Divisor.

  While it runs, a variable or a dictionary on cmd can change nominal_freq, divisor, harmonic. Fixed: the sample rate.

file_format: 1
