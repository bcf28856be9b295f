id: phasor_synchrophasor
label: Synchrophasor (PMU)
category: '[Phasor]/PMU'
flags: [python]

parameters:
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: nominal_freq
  label: Nominal Frequency
  dtype: real
  default: '50'
- id: perf_class
  label: Class
  dtype: string
  default: P
  options: [P, M, PM]
  option_labels: [P (protection), M (measurement), PM (both)]
- id: frame_rate
  label: Frames a Second
  dtype: real
  default: '50'
- id: channels
  label: Channels
  dtype: int
  default: '3'
- id: phases
  label: Phases
  dtype: int
  default: '3'
  options: ['1', '3']
- id: method
  label: Method
  dtype: string
  default: ''
  hide: part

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
  multiplicity: ${ channels + (phases == 3) }
- label: frequency
  domain: stream
  dtype: float
- label: ROCOF
  domain: stream
  dtype: float

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.labels(
  [*'abc'] if phases == 3 else [],
  ([*'abc'] + [f'phasor{k}' for k in range(3, channels)] + ['positive']) if phases == 3 else []) }
- |-
  ${ 'phasor' not in dir() or phasor._grc.accepts(lambda:
  phasor.synchrophasor(samp_rate, nominal_freq, perf_class, frame_rate, channels, phases,
  phasor._grc.method(method) or None)) }

templates:
  imports: from gnuradio import phasor
  make: >-
    phasor.synchrophasor(${samp_rate}, ${nominal_freq}, ${perf_class}, ${frame_rate},
    channels=${channels}, phases=${phases},
    method=${method() if method()[:1].isupper() or '.' in method().split(':')[0] else method} or None)
  callbacks:
  - set_nominal_freq(${nominal_freq})
  - set_perf_class(${perf_class})
  - |-
    set_method(${method() if method()[:1].isupper() or '.' in method().split(':')[0] else method} or None)

documentation: |-
  A phasor measurement unit after IEC/IEEE 60255-118-1. Use it to compare phasors between places,
  to measure frequency and its rate of change, or to feed a C37.118 or ZMQ sink. For a relay
  that needs a phasor with every sample, use an estimator block instead.

  Connect the voltages first: the first one or three inputs (Phases) give the frequency. Further
  inputs are currents, or anything else on the same system.

  Each output carries one item a frame, so the blocks after it run at the frame rate: an RMS
  phasor for each channel, one more for the positive sequence of three phases, frequency in Hz,
  and ROCOF in Hz/s. Send an output that you do not need to a Null Sink. NaN marks a value that
  has not settled, or whose input is silent, missing or too far off nominal. A frame whose
  window holds a step has the tag "transient": its frequency and ROCOF are not the power system's.

  Class P answers in a cycle and a half. Class M takes six and a half frames, and rejects tones
  that the frame rate would alias. Class PM rejects them too, and answers in under two cycles; it
  needs a frame a cycle. Method is empty for the class's own filter, or names an estimator such as
  dc_removal_sdft, which needs a whole number of samples a cycle.

  Frames and angles refer to the UTC second that the rx_time tags of the first input give.
  Without tags, the first sample is stamped with the system's time.

  While it runs, a variable or a dictionary on cmd can change nominal_freq, perf_class, method. Fixed: the sample rate, the frame rate, the channels and the phases.

  Method may also be a class of yours with process(samples). Paste it into a Python Module block with the id sogi, say, and type sogi.Sogi.

file_format: 1
