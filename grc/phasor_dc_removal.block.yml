id: phasor_dc_removal
label: DC Removal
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
  default: '0.15'
- id: alpha
  label: Alpha
  dtype: raw
  default: None
  hide: part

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
  phasor.dc_removal(samp_rate, nominal_freq, tau_cycles, alpha)) }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.dc_removal(${samp_rate}, ${nominal_freq}, tau_cycles=${tau_cycles}, alpha=${alpha})
  callbacks:
  - set_nominal_freq(${nominal_freq})
  - set_tau_cycles(${tau_cycles})
  - set_alpha(${alpha})

cpp_templates:
  includes: ['#include <gnuradio/phasor/dc_removal.h>']
  declarations: phasor::dc_removal::sptr ${id};
  make: |-
    this->${id} = phasor::dc_removal::make(${samp_rate}, ${nominal_freq}, ${tau_cycles}, ${alpha});
  callbacks:
  - phasor::log_errors_of([&] { this->${id}->set_nominal_freq(${nominal_freq}); })
  - phasor::log_errors_of([&] { this->${id}->set_tau_cycles(${tau_cycles}); })
  - phasor::log_errors_of([&] { this->${id}->set_alpha(${alpha}); })
  packages: [gnuradio-phasor]
  link: ['gnuradio::gnuradio-phasor']
  translations: {None: 'std::nullopt'}

documentation: |-
  The high-pass (1 − 1/z)/(1 − α/z) of Ouadi, Bentarzi and Maun. It removes a converter's constant offset fully, and most of a fault current's decaying one, whatever its time constant.

  Put it before an estimator. It changes the fundamental's gain and phase: follow the estimator with a Multiply Const of phasor.dc_removal(samp_rate, 50).correction(), with this block's values. The Estimator block's dc_removal_sdft does that by itself, at the measured frequency.

  Time Constant: 0.15 cycle behaves alike at any sampling rate. Alpha, unless None, sets the pole directly.

  While it runs, a variable or a dictionary on cmd can change nominal_freq, tau_cycles, alpha. Fixed: the sample rate.

file_format: 1
