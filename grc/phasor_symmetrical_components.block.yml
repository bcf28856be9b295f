id: phasor_symmetrical_components
label: Symmetrical Components
category: '[Phasor]/Transforms'
flags: [python, cpp]

parameters:
- id: inverse
  label: Direction
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Phases to sequences, Sequences to phases]

inputs:
- label: a
  domain: stream
  dtype: complex
- label: b
  domain: stream
  dtype: complex
- label: c
  domain: stream
  dtype: complex
- id: cmd
  domain: message
  optional: true

outputs:
- label: zero
  domain: stream
  dtype: complex
- label: positive
  domain: stream
  dtype: complex
- label: negative
  domain: stream
  dtype: complex

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.labels(
  *[[*'abc'], ['zero', 'positive', 'negative']][::-1 if inverse else 1]) }
- ${ inverse in (True, False) }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.symmetrical_components(inverse=${inverse})
  callbacks:
  - set_inverse(${inverse})

cpp_templates:
  includes: ['#include <gnuradio/phasor/symmetrical_components.h>']
  declarations: phasor::symmetrical_components::sptr ${id};
  make: |-
    this->${id} = phasor::symmetrical_components::make(${inverse});
  callbacks:
  - phasor::log_errors_of([&] { this->${id}->set_inverse(${inverse}); })
  packages: [gnuradio-phasor]
  link: ['gnuradio::gnuradio-phasor']
  translations: {'True': 'true', 'False': 'false'}

documentation: |-
  Fortescue's transform. It takes the phasors of phases a, b and c, from any estimator, and gives zero, positive and negative sequence in that order, or goes back.

  Use it to see unbalance: a fault between phases shows negative sequence, and one to ground zero sequence too.

  While it runs, a variable or a dictionary on cmd can change inverse.

file_format: 1
