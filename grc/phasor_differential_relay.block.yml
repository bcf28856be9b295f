id: phasor_differential_relay
label: Transformer Differential Relay
category: '[Phasor]/Protection'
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
- id: vector_group
  label: Vector Group
  dtype: string
  default: Yd11
- id: hv_rated
  label: HV Rated Current
  dtype: real
  default: '1'
- id: lv_rated
  label: LV Rated Current
  dtype: real
  default: '1'
- id: method
  label: Method
  dtype: string
  default: kalman
- id: pickup_pu
  label: Pickup IB (pu)
  dtype: real
  default: '0.2'
  hide: part
- id: knee_pu
  label: Knee IR0 (pu)
  dtype: real
  default: '2.5'
  hide: part
- id: slope1
  label: Slope k1
  dtype: real
  default: '0.25'
  hide: part
- id: slope2
  label: Slope k2
  dtype: real
  default: '0.6'
  hide: part
- id: high_set_pu
  label: High Set (pu)
  dtype: real
  default: '10'
  hide: part
- id: second_harmonic
  label: 2nd Harmonic Share
  dtype: real
  default: '0.15'
  hide: part
- id: fifth_harmonic
  label: 5th Harmonic Share
  dtype: real
  default: '0.15'
  hide: part
- id: cross_blocking
  label: Cross Blocking
  dtype: bool
  default: 'True'
  hide: part
- id: external_blocking
  label: External Fault Blocking
  dtype: bool
  default: 'True'
  hide: part
- id: unblocking
  label: Unblocking
  dtype: bool
  default: 'True'
  hide: part

inputs:
- {label: HV A, domain: stream, dtype: float}
- {label: HV B, domain: stream, dtype: float}
- {label: HV C, domain: stream, dtype: float}
- {label: LV A, domain: stream, dtype: float}
- {label: LV B, domain: stream, dtype: float}
- {label: LV C, domain: stream, dtype: float}
- id: cmd
  domain: message
  optional: true

outputs:
- {label: trip, domain: stream, dtype: float}
- {label: differential, domain: stream, dtype: float, optional: true}
- {label: restraint, domain: stream, dtype: float, optional: true}
- {id: pickup, domain: message, optional: true}
- {id: tripped, domain: message, optional: true}

asserts:
- ${ 'phasor' not in dir() or phasor._grc.no_gap_in_outputs() }
- |-
  ${ 'phasor' not in dir() or phasor._grc.accepts(lambda:
  phasor.differential_relay(samp_rate, nominal_freq, vector_group, hv_rated, lv_rated,
  phasor._grc.method(method),
  pickup_pu=pickup_pu, knee_pu=knee_pu, slope1=slope1, slope2=slope2, high_set_pu=high_set_pu,
  second_harmonic=second_harmonic, fifth_harmonic=fifth_harmonic)) }

templates:
  imports: from gnuradio import phasor
  make: >-
    phasor.differential_relay(${samp_rate}, ${nominal_freq}, ${vector_group}, ${hv_rated},
    ${lv_rated},
    ${method() if method()[:1].isupper() or '.' in method().split(':')[0] else method},
    pickup_pu=${pickup_pu}, knee_pu=${knee_pu}, slope1=${slope1},
    slope2=${slope2}, high_set_pu=${high_set_pu}, second_harmonic=${second_harmonic},
    fifth_harmonic=${fifth_harmonic}, cross_blocking=${cross_blocking},
    external_blocking=${external_blocking}, unblocking=${unblocking})
  callbacks:
  - set_nominal_freq(${nominal_freq})
  - set_vector_group(${vector_group})
  - set_hv_rated(${hv_rated})
  - set_lv_rated(${lv_rated})
  - |-
    set_method(${method() if method()[:1].isupper() or '.' in method().split(':')[0] else method})
  - set_pickup_pu(${pickup_pu})
  - set_knee_pu(${knee_pu})
  - set_slope1(${slope1})
  - set_slope2(${slope2})
  - set_high_set_pu(${high_set_pu})
  - set_second_harmonic(${second_harmonic})
  - set_fifth_harmonic(${fifth_harmonic})
  - set_cross_blocking(${cross_blocking})
  - set_external_blocking(${external_blocking})
  - set_unblocking(${unblocking})

documentation: |-
  Differential protection (87T) of a two-winding transformer. Use it to replay a record against
  other settings, or to see what an estimator does to a relay. It is for analysis and the
  laboratory, not for tripping real breakers.

  Feed it the sampled phase currents, counted into the transformer on both sides, at 12 or more
  samples a cycle. The rated currents are RMS, in the units of the samples, and pu is a multiple of
  them. It matches ratio and vector group, and removes zero sequence.

  A phase picks up above IB and above the slopes, k1 up to a restraint of IR0 and k2 beyond. The
  restraint is the mean of both sides' currents. The 2nd harmonic blocks for inrush and the 5th for
  overexcitation (0 turns either off); with Cross Blocking, one phase blocks all three. The high
  set ignores both. External Fault Blocking holds both stages after a through fault, while a CT
  may be saturated. Unblocking overrules the harmonics where the waveform proves a fault inside:
  behind a saturated CT, or under the inrush of a transformer that is being energised.

  Method is any estimator. All but kalman need a whole number of samples a cycle.

  The trip output is 1 while the relay trips, and does not latch. The others are the differential
  and restraint currents in pu, of the phase with the largest differential; restraint needs
  differential to be connected. They are NaN in the first cycle and after a missing sample.

  The message ports pickup and trip send a dictionary as each begins. While it runs, a variable or a
  dictionary on cmd can change every setting. Fixed: the sample rate.

  Method may also be a class of yours with process(samples). Paste it into a Python Module block with the id sogi, say, and type sogi.Sogi.

file_format: 1
