id: phasor_estimator
label: Estimator
category: '[Phasor]/Estimators'
flags: [python]

parameters:
- id: method
  label: Method
  dtype: string
  default: recursive_dft
  options: [dft, half_cycle_dft, recursive_dft, walsh, cosine, modified_sine, mimic_dft,
    adaptive_mimic, partial_sum_dft, les, gdsc, smart_dft, dc_removal_sdft, kalman, kalman2,
    kalman3, subcycle, flux_fit]
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: nominal_freq
  label: Nominal Frequency (Hz)
  dtype: real
  default: '50'
- id: channels
  label: Channels
  dtype: int
  default: '1'
- id: options
  label: Options
  dtype: raw
  default: '{}'
  hide: ${ 'none' if options else 'part' }
- id: frequency_output
  label: Frequency Output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if method in ('smart_dft', 'dc_removal_sdft') else 'all' }
- id: saturation_output
  label: Saturation Output
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if method == 'flux_fit' else 'all' }

inputs:
- label: samples
  domain: stream
  dtype: float
  multiplicity: ${ channels }
- id: cmd
  domain: message
  optional: true

outputs:
- label: phasor
  domain: stream
  dtype: complex
  multiplicity: ${ channels }
- label: frequency
  domain: stream
  dtype: float
  multiplicity: ${ channels }
  hide: ${ not (frequency_output and method in ('smart_dft', 'dc_removal_sdft')) }
- label: saturated
  domain: stream
  dtype: float
  multiplicity: ${ channels }
  hide: ${ not (saturation_output and method == 'flux_fit') }

asserts:
- ${ isinstance(options, dict) }
- |-
  ${ 'phasor' not in dir() or phasor._grc.accepts(lambda:
  phasor.estimator(phasor._grc.method(method), samp_rate, nominal_freq, channels, **options)) }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.estimator(${method() if method()[:1].isupper() or '.' in method().split(':')[0] else method},
        ${samp_rate}, ${nominal_freq}, channels=${channels}, **${options})
  callbacks:
  - set_nominal_freq(${nominal_freq})
  - |-
    set_method(${method() if method()[:1].isupper() or '.' in method().split(':')[0] else method}, **${options})
  - set_options(${options})

documentation: |-
  Any of the methods, on any number of channels in one thread. Pick recursive_dft for voltages and steady currents, subcycle or adaptive_mimic for fault currents, flux_fit where their CTs may saturate, and smart_dft off nominal frequency.

  dft: least-squares Fourier over any window, at any sampling rate
  half_cycle_dft: the DFT over half a cycle: fast, but passes DC
  recursive_dft: the full-cycle sliding DFT
  walsh: square waves in place of sine and cosine
  cosine: the cosine filter of many relays
  modified_sine: two outputs of the sine filter
  mimic_dft: the DFT behind a mimic filter of fixed time constant
  adaptive_mimic: modified sine behind a mimic that tracks the time constant
  partial_sum_dft: the DFT less the offset that two partial sums show
  les: least error squares, with the offset as a ramp
  gdsc: a cascade of delayed-signal cancellations
  smart_dft: the DFT, corrected for measured frequency
  dc_removal_sdft: the smart DFT behind a DC-removal filter
  kalman: a Kalman filter with DC and the 2nd and 5th harmonics
  kalman2: a two-state Kalman filter for voltages, restarted at each event
  kalman3: a three-state Kalman filter for currents, restarted at each event
  subcycle: a Bayesian fit from each event's onset: the fastest to settle
  flux_fit: subcycle, and the primary current behind a saturated CT

  Options: a dict of the method's own, such as {'window_cycles': 2} for dft or {'track_frequency': True} for gdsc.

  Saturation Output: 1 where flux_fit found that the CT saturated within the last cycle, and else 0.

  The output is an RMS phasor that refers to a cosine and stands still at nominal frequency. dft, half_cycle_dft, les and kalman take any sampling rate. The others need a whole number of samples a cycle, and walsh a multiple of 4.

  While it runs, a variable or a dictionary on cmd can change nominal_freq, method, options, or one option by its name. To choose the method from a QT GUI Chooser, type the chooser's id in Method. Fixed: the sample rate, the channels and the optional outputs.

  Method may also be a class of yours with process(samples). Paste it into a Python Module block with the id sogi, say, and type sogi.Sogi.

file_format: 1
