id: phasor_kalman
label: Kalman Filter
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
- id: harmonics
  label: Harmonics
  dtype: int_vector
  default: '[1, 2, 5]'
- id: tau_cycles
  label: DC Time Constant (cycles)
  dtype: real
  default: '2.0'
- id: process_variance
  label: Phasor Variance
  dtype: real
  default: '20.0'
  hide: part
- id: dc_variance
  label: DC Variance
  dtype: real
  default: '60.0'
  hide: part
- id: measurement_variance
  label: Measurement Variance
  dtype: real
  default: '1.0'
  hide: part
- id: dc_output
  label: DC Output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

inputs:
- label: samples
  domain: stream
  dtype: float
- id: cmd
  domain: message
  optional: true

outputs:
- label: h
  domain: stream
  dtype: complex
  multiplicity: ${ len(harmonics) }
- label: offset
  domain: stream
  dtype: float
  hide: ${ not dc_output }

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.labels(outputs=[f'h{each}' for each in harmonics]) }
- |-
  ${ 'phasor' not in dir() or phasor._grc.accepts(lambda:
  phasor.kalman(samp_rate, nominal_freq, harmonics, tau_cycles, process_variance,
  dc_variance, measurement_variance)) }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.kalman(${samp_rate}, ${nominal_freq}, harmonics=${harmonics},
        tau_cycles=${tau_cycles}, process_variance=${process_variance},
        dc_variance=${dc_variance}, measurement_variance=${measurement_variance})
  callbacks:
  - set_nominal_freq(${nominal_freq})
  - set_harmonics(${harmonics})
  - set_tau_cycles(${tau_cycles})
  - set_process_variance(${process_variance})
  - set_dc_variance(${dc_variance})
  - set_measurement_variance(${measurement_variance})

cpp_templates:
  includes: ['#include <gnuradio/phasor/kalman.h>']
  declarations: phasor::kalman::sptr ${id};
  make: |-
    <% braced = '{%s}' % str(harmonics)[1:-1] if str(harmonics)[0] in '([' else harmonics %>
    this->${id} = phasor::kalman::make(${samp_rate}, ${nominal_freq}, ${braced},
        ${tau_cycles}, ${process_variance}, ${dc_variance}, ${measurement_variance});
  callbacks:
  - phasor::log_errors_of([&] { this->${id}->set_nominal_freq(${nominal_freq}); })
  - phasor::log_errors_of([&] { this->${id}->set_harmonics(${str(harmonics).replace('[', '{').replace(']', '}')}); })
  - phasor::log_errors_of([&] { this->${id}->set_tau_cycles(${tau_cycles}); })
  - phasor::log_errors_of([&] { this->${id}->set_process_variance(${process_variance}); })
  - phasor::log_errors_of([&] { this->${id}->set_dc_variance(${dc_variance}); })
  - phasor::log_errors_of([&] { this->${id}->set_measurement_variance(${measurement_variance}); })
  packages: [gnuradio-phasor]
  link: ['gnuradio::gnuradio-phasor']

documentation: |-
  Estimates several harmonics and the decaying DC offset together (Bukh and others), with an output for each harmonic in the order given. Its gains are computed beforehand, and any sampling rate will do.

  Use it for transformer currents: the 2nd harmonic shows inrush and the 5th overexcitation. A harmonic that is in the signal but not in the list leaks into the others, so add the 3rd if it is there.

  The variances are per cycle, and only their ratios matter. Larger phasor and DC variances follow faster and pass more noise.

  Each output is an RMS phasor that refers to a cosine and stands still at nominal frequency.

  While it runs, a variable or a dictionary on cmd can change nominal_freq, harmonics, tau_cycles, process_variance, dc_variance, measurement_variance. Fixed: the sample rate, the number of harmonics and DC Output.

file_format: 1
