id: phasor_park
label: Park Transform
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
- label: dq
  domain: stream
  dtype: complex

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.accepts(lambda:
  phasor.park(samp_rate, nominal_freq, harmonic)) }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.park(${samp_rate}, ${nominal_freq}, harmonic=${harmonic})
  callbacks:
  - set_nominal_freq(${nominal_freq})
  - set_harmonic(${harmonic})

cpp_templates:
  includes: ['#include <gnuradio/phasor/park.h>']
  declarations: phasor::park::sptr ${id};
  make: |-
    this->${id} = phasor::park::make(${samp_rate}, ${nominal_freq}, ${harmonic});
  callbacks:
  - phasor::log_errors_of([&] { this->${id}->set_nominal_freq(${nominal_freq}); })
  - phasor::log_errors_of([&] { this->${id}->set_harmonic(${harmonic}); })
  packages: [gnuradio-phasor]
  link: ['gnuradio::gnuradio-phasor']

documentation: |-
  Turns a space vector into the frame that rotates at the chosen harmonic of nominal frequency, so that this harmonic stands still as d + jq.

  Use it after GDSC stages. It keeps the vector's length, a peak value: multiply by 1/√2 for an RMS phasor. For the negative sequence, set Harmonic to −1 and take the conjugate.

  While it runs, a variable or a dictionary on cmd can change nominal_freq, harmonic. Fixed: the sample rate.

file_format: 1
