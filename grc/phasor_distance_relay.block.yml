id: phasor_distance_relay
label: Distance Relay
category: '[Phasor]/Protection'
flags: [python]

parameters:
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: nominal_freq
  label: Nominal Frequency (Hz)
  dtype: real
  default: '50'
- id: z1
  label: Z1 (ohm/km)
  dtype: complex
  default: 0.098+0.51j
- id: z0
  label: Z0 (ohm/km)
  dtype: complex
  default: 0.532+1.541j
- id: length_km
  label: Length (km)
  dtype: real
  default: '180'
- id: reach
  label: Reaches
  dtype: real_vector
  default: (0.8, 1.2, 2.0)
- id: delay_s
  label: Delays (s)
  dtype: real_vector
  default: (0, 0.4, 1.0)
- id: min_current_a
  label: Least Current (A)
  dtype: real
  default: '50'
  hide: part
- id: method
  label: Method
  dtype: string
  default: partial_sum_dft

inputs:
- {label: IA, domain: stream, dtype: float}
- {label: IB, domain: stream, dtype: float}
- {label: IC, domain: stream, dtype: float}
- {label: VA, domain: stream, dtype: float}
- {label: VB, domain: stream, dtype: float}
- {label: VC, domain: stream, dtype: float}
- {id: cmd, domain: message, optional: true}

outputs:
- {label: trip, domain: stream, dtype: float}
- {label: impedance, domain: stream, dtype: complex, optional: true}
- {id: pickup, domain: message, optional: true}
- {id: tripped, domain: message, optional: true}

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.accepts(lambda:
  phasor.distance_relay(samp_rate, nominal_freq, z1, z0, length_km, reach=reach,
  delay_s=delay_s, min_current_a=min_current_a, method=phasor._grc.method(method))) }

templates:
  imports: from gnuradio import phasor
  make: >-
    phasor.distance_relay(${samp_rate}, ${nominal_freq}, ${z1}, ${z0}, ${length_km},
    reach=${reach}, delay_s=${delay_s}, min_current_a=${min_current_a},
    method=${method() if method()[:1].isupper() or '.' in method().split(':')[0] else method})
  callbacks:
  - set_nominal_freq(${nominal_freq})
  - set_z1(${z1})
  - set_z0(${z0})
  - set_length_km(${length_km})
  - set_reach(${reach})
  - set_delay_s(${delay_s})
  - set_min_current_a(${min_current_a})
  - |-
    set_method(${method() if method()[:1].isupper() or '.' in method().split(':')[0] else method})

documentation: |-
  Mho distance protection (21) of a line. Use it to replay a record against other settings, or to
  see what an estimator does to trip time. It is for analysis and the laboratory, not for tripping
  real breakers.

  Feed it the sampled phase currents, counted into the line, and the voltages from phase to ground,
  in primary amperes and volts. Either phase rotation will do. Z1 and Z0 are the line's positive-
  and zero-sequence impedances in primary ohms per km.

  Each zone has a reach, as a share of the line, and a delay. The relay measures six loops with
  residual compensation, selects the faulted one, and polarises its circles with the
  positive-sequence voltage and a memory of it. Zone 1 also has a reactance line, and waits until
  the estimate is steady enough for its margin.

  Method is any estimator. Most need a whole number of samples a cycle; dft takes any rate.

  The trip output is the lowest zone that has timed out, or 0, and does not latch. The impedance
  output is that of the selected loop in ohms, and NaN below the least current. A QT GUI
  Constellation Sink shows it as an R-X plane.

  The message ports pickup and tripped send a dictionary as each begins, with the time, the zone,
  the fault's type and the impedance. While it runs, a variable or a dictionary on cmd can change
  every setting. Fixed: the sample rate.

  Method may also be a class of yours with process(samples). Paste it into a Python Module block with the id sogi, say, and type sogi.Sogi.

file_format: 1
