id: phasor_quality_meter
label: Power Quality Meter
category: '[Phasor]/PMU'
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
- id: names
  label: Channel Names
  dtype: raw
  default: "['VA']"
- id: units
  label: Units
  dtype: raw
  default: '[]'
  hide: part
- id: nominal_volts
  label: Nominal Voltage (V)
  dtype: real
  default: '0'
  hide: ${ 'none' if nominal_volts else 'part' }
- id: interval
  label: Interval
  dtype: enum
  default: 200ms
  options: [200ms, 3s, 10s, 10min, 2h]
  option_labels: [10 or 12 cycles, 150 or 180 cycles, 10 seconds, 10 minutes, 2 hours]
- id: lamp
  label: Flicker Lamp
  dtype: enum
  default: None
  options: ['None', '230', '120']
  option_labels: [By the voltage, 230 V, 120 V]
  hide: part
- id: values
  label: Value Outputs
  dtype: raw
  default: "['VA_rms', 'VA_thd']"
- id: spectra
  label: Spectrum Outputs
  dtype: raw
  default: '[]'
- id: path
  label: File
  category: Table
  dtype: file_save
  default: ''
  hide: ${ 'none' if path else 'part' }
- id: endpoint
  label: ZMQ Endpoint
  category: Table
  dtype: string
  default: ''
  hide: ${ 'none' if endpoint else 'part' }
- id: station
  label: Station
  category: Table
  dtype: string
  default: gr-phasor
  hide: part
- id: live
  label: Live Input
  category: Table
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- label: samples
  domain: stream
  dtype: float
  multiplicity: ${ len(names) if isinstance(names, (list, tuple)) and names else 1 }

outputs:
- label: value
  domain: stream
  dtype: float
  multiplicity: ${ len(values) if isinstance(values, (list, tuple)) else 0 }
- label: spectrum
  domain: stream
  dtype: float
  vlen: 51
  multiplicity: ${ len(spectra) if isinstance(spectra, (list, tuple)) else 0 }
- id: values
  domain: message
  optional: true
- id: events
  domain: message
  optional: true

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.labels(names, [*values, *(f'{each}_h' for each in spectra)]) }
- >-
  ${ 'phasor' not in dir() or phasor._grc.accepts(lambda:
  phasor.quality_meter(samp_rate, nominal_freq, names, units, nominal_volts=nominal_volts or None,
  interval=interval, outputs=[*values, *(name + '_h' for name in spectra)])) }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.quality_meter(
        ${samp_rate}, ${nominal_freq}, ${names}, ${units},
        nominal_volts=${nominal_volts} or None, interval='${interval}', lamp=${lamp},
        outputs=[*${values}, *(name + '_h' for name in ${spectra})],
        path=${path}, endpoint=${endpoint}, station=${station}, live=${live})

documentation: |-
  Measures RMS, harmonics, unbalance, power, flicker, dips and swells by the methods of class A in IEC 61000-4-30. It has an input for each of Channel Names, such as ['VA', 'IA']. A channel counts as a voltage unless its name or unit says that it is a current. Give it the device's own samples, at 10 kS/s or more for all 50 harmonics.

  Value Outputs: columns of the table of "gr_phasor quality", such as freq_hz, VA_rms, VA_thd, VA_h5, VA_pinst, unbalance or flagged. Each gets a port with one item an Interval. Spectrum Outputs: channel names. Each gets a port with vectors of the orders 0 to 50, in RMS units. The stock Vector Sink stays blank on them unless they are repeated and free of NaN, as in the example power_quality.grc.

  The message port values gives each row as a dictionary, and events gives each dip, swell and interruption when it has ended. They are shares of Nominal Voltage, or with 0 of a sliding reference.

  The whole table goes to File and ZMQ Endpoint, if they are given. With Live Input the file grows as the rows come, and the block waits for no subscriber.

  All settings are fixed while it runs.

file_format: 1
