id: phasor_three_phase_source
label: Three-Phase Source
category: '[Phasor]/Sources'
flags: [python, throttle]

parameters:
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: nominal_freq
  label: Nominal Frequency (Hz)
  dtype: real
  default: '50'
- id: frequency
  label: Frequency (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if frequency else 'part' }
- id: rocof
  label: Ramp (Hz/s)
  dtype: real
  default: '0'
  hide: ${ 'none' if rocof else 'part' }
- id: load
  label: Load
  dtype: real
  default: '1'
- id: unbalance
  label: Unbalance
  dtype: real
  default: '0'
  hide: ${ 'none' if unbalance else 'part' }
- id: harmonics
  label: Harmonics
  dtype: real
  default: '0'
  hide: ${ 'none' if harmonics else 'part' }
- id: noise
  label: Noise
  dtype: real
  default: '0'
  hide: ${ 'none' if noise else 'part' }
- id: ct_saturation_a
  label: CT Saturates At (A)
  dtype: real
  default: '0'
  hide: ${ 'none' if ct_saturation_a else 'part' }
- id: ct_remanence
  label: CT Remanence
  dtype: real
  default: '0'
  hide: part
- id: true_phasors
  label: True Phasors
  dtype: int
  default: '0'
  options: ['0', '1', '3', '6']
  option_labels: ['No', IA, Currents, All]
  hide: part
- id: paced
  label: Pace
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: [Real time, Full speed]
- id: fault
  label: Fault
  category: Fault
  dtype: string
  default: none
  options: [none, AG, BG, CG, AB, BC, CA, ABG, BCG, CAG, ABC]
- id: distance_km
  label: Distance (km)
  category: Fault
  dtype: real
  default: '60'
- id: resistance_ohm
  label: Resistance (ohm)
  category: Fault
  dtype: real
  default: '1'
- id: inception_deg
  label: Inception Angle (deg)
  category: Fault
  dtype: real
  default: '0'
- id: fault_s
  label: Duration (s)
  category: Fault
  dtype: real
  default: '0'
  hide: ${ 'none' if fault_s else 'part' }
- id: line
  label: Line
  category: Fault
  dtype: raw
  default: None
  hide: part

inputs:
- {id: cmd, domain: message, optional: true}
- {id: trip, domain: message, optional: true}

outputs:
- {label: IA, dtype: float}
- {label: IB, dtype: float, optional: true}
- {label: IC, dtype: float, optional: true}
- {label: VA, dtype: float, optional: true}
- {label: VB, dtype: float, optional: true}
- {label: VC, dtype: float, optional: true}
- {label: true IA, dtype: complex, optional: true, hide: '${ true_phasors < 1 }'}
- {label: true IB, dtype: complex, optional: true, hide: '${ true_phasors < 2 }'}
- {label: true IC, dtype: complex, optional: true, hide: '${ true_phasors < 3 }'}
- {label: true VA, dtype: complex, optional: true, hide: '${ true_phasors < 4 }'}
- {label: true VB, dtype: complex, optional: true, hide: '${ true_phasors < 5 }'}
- {label: true VC, dtype: complex, optional: true, hide: '${ true_phasors < 6 }'}

asserts:
- ${ 'phasor' not in dir() or phasor._grc.no_gap_in_outputs() }
- |-
  ${ 'phasor' not in dir() or phasor._grc.accepts(lambda:
  phasor.three_phase_source(samp_rate, nominal_freq, frequency=frequency, rocof=rocof, load=load,
  unbalance=unbalance, harmonics=harmonics, noise=noise, ct_saturation_a=ct_saturation_a,
  ct_remanence=ct_remanence, fault=fault, distance_km=distance_km, resistance_ohm=resistance_ohm,
  inception_deg=inception_deg, fault_s=fault_s or None, line=line)) }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.three_phase_source(${samp_rate}, ${nominal_freq}, frequency=${frequency} or None,
        rocof=${rocof}, load=${load}, unbalance=${unbalance}, harmonics=${harmonics}, noise=${noise},
        ct_saturation_a=${ct_saturation_a}, ct_remanence=${ct_remanence}, fault=${fault},
        distance_km=${distance_km}, resistance_ohm=${resistance_ohm}, inception_deg=${inception_deg},
        fault_s=${fault_s} or None, line=${line}, paced=${paced})
  callbacks:
  - set_frequency(${frequency} or None)
  - set_rocof(${rocof})
  - set_load(${load})
  - set_unbalance(${unbalance})
  - set_harmonics(${harmonics})
  - set_noise(${noise})
  - set_ct_saturation_a(${ct_saturation_a})
  - set_ct_remanence(${ct_remanence})
  - set_fault(${fault})
  - set_distance_km(${distance_km})
  - set_resistance_ohm(${resistance_ohm})
  - set_inception_deg(${inception_deg})
  - set_fault_s(${fault_s} or None)

documentation: |-
  The currents and voltages at one end of a simulated line, without end, in primary amperes and volts. The default line is that of "gr_phasor simulate": 230 kV and 180 km, between two sources. In real time it needs no Throttle.

  GNU Radio allows no gap among a block's connected outputs. Give a Null Sink to each unused output above one that you use.

  Frequency: 0 is nominal. A ramp starts from it, and stops at half or twice nominal.

  Load: 1 is about 190 A, 0 leaves the line's charging current, and a negative value reverses the flow.

  Unbalance is the negative sequence as a share of the positive one. Harmonics is the size of each of the 3rd, 5th and 7th, and Noise is RMS, both as shares of the load's value.

  CT Saturates At: the symmetrical current at which the current transformers err by 10 %. 0 is an ideal CT.

  True Phasors adds outputs for the channels' steady phasors. They include the anti-alias filter and no error of the CT, so subtract one from an estimate to see that one's error.

  Fault: setting a type starts that fault at the next Inception Angle, where 0 is the rising zero of phase A's voltage. It lasts for Duration, or with 0 until Fault is set to none. For a button, wire a QT GUI Msg Push Button to cmd, with the property name fault and the string value AG.

  Any message on trip, such as a relay's, opens the breakers at both ends at their current zeros. Setting Fault again, also to none, recloses them.

  Line: None, or such as phasor.Line(length_km=100, voltage_kv=110).

  While it runs, a variable or a dictionary on cmd can change every setting with no jump in phase. Fixed: the sample rate, the nominal frequency, the line and the pace.

file_format: 1
