id: phasor_c37118_sink
label: C37.118 Sink
category: '[Phasor]/Sinks'
flags: [python]

parameters:
- id: samp_rate
  label: Input Rate (1/s)
  dtype: real
  default: samp_rate
- id: nominal_freq
  label: Nominal Frequency (Hz)
  dtype: real
  default: '50'
- id: tcp
  label: TCP [Host:]Port
  dtype: string
  default: 127.0.0.1:4712
- id: udp
  label: UDP [Host:]Port
  dtype: string
  default: ''
  hide: ${ 'none' if udp else 'part' }
- id: udp_to
  label: Send to UDP Host:Port
  dtype: string
  default: ''
  hide: ${ 'none' if udp_to else 'part' }
- id: idcode
  label: ID Code
  dtype: int
  default: '1'
- id: names
  label: Channel Names
  dtype: raw
  default: "['ch1']"
- id: units
  label: Units
  dtype: raw
  default: '[]'
  hide: part
- id: rate
  label: Frame Rate (1/s)
  dtype: real
  default: '0'
- id: station
  label: Station
  dtype: string
  default: gr-phasor
- id: frequency
  label: Frequency Port
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: rocof
  label: ROCOF Port
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: live
  label: Live Input
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: none
- id: settling_samples
  label: Settling Samples
  dtype: int
  default: '0'
  hide: part
- id: perf_class
  label: Class in CFG-3
  dtype: enum
  default: P
  options: [P, M]
  hide: part
- id: data_format
  label: Data Format
  dtype: enum
  default: float-polar
  options: [float-polar, float-rect, int-polar, int-rect]
  option_labels: ['Float, polar', 'Float, rectangular', 'Integer, polar', 'Integer, rectangular']
  hide: part
- id: full_scale
  label: Full Scale (V, A)
  dtype: raw
  default: None
  hide: ${ 'none' if str(data_format).startswith('int') else 'all' }

inputs:
- label: phasor
  dtype: complex
  multiplicity: ${ len(names) }
- label: frequency
  dtype: float
  multiplicity: ${ int(frequency) }
  hide: ${ not frequency }
- label: ROCOF
  dtype: float
  multiplicity: ${ int(rocof) }
  hide: ${ not rocof }

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.labels(names) }
- ${ 'phasor' not in dir() or phasor._grc.accepts_frames(samp_rate, nominal_freq, rate or samp_rate) }
- ${ isinstance(names, (list, tuple)) and len(names) > 0 }
- ${ isinstance(units, (list, tuple)) and len(units) in (0, len(names)) }
- ${ settling_samples >= 0 }
- ${ 'phasor' not in dir() or phasor._grc.accepts_c37118(nominal_freq) }
- ${ bool(tcp or udp or udp_to) }
- ${ 1 <= idcode <= 65534 }
- ${ str(data_format).startswith('float') or (full_scale is not None and len(full_scale) == 2) }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.c37118_sink(
        ${samp_rate}, ${nominal_freq}, ${tcp}, ${names},
        units=${units}, rate=${rate}, station=${station},
        frequency=${frequency}, rocof=${rocof}, live=${live}, settling_samples=${settling_samples},
        udp=${udp}, idcode=${idcode}, data_format='${data_format}', full_scale=${full_scale},
        udp_to=${udp_to}, perf_class='${perf_class}')

documentation: |-
  Serves phasors as an IEEE C37.118.2 PMU. Use it behind the synchrophasor block to feed a phasor data concentrator, which connects with this ID Code and asks for the configuration and the data. "gr_phasor listen c37118://127.0.0.1:4712" shows what it sends.

  It has a phasor port for each of Channel Names, such as ['VA', 'IA'] with Units ['kV', 'A']. Behind estimators, Input Rate is their sample rate, and Frame Rate says how many of their phasors to send each second. Behind the synchrophasor block, Input Rate is that block's frame rate, Frame Rate is 0, which sends every item, and the frequency and ROCOF ports are on. The first Settling Samples items are marked invalid.

  Only the synchrophasor block refers angles to UTC, so behind any other the frames say that they are not locked. Behind it, they are locked while a 1PPS disciplines it, while sampled values are synchronised to a global clock, or if Trust Clock is on in the source. Values go out in volts and amperes, so kV and kA are scaled. The integer formats need Full Scale, the largest RMS volts and amperes, such as (300e3, 5e3).

  Send to UDP takes a host or a multicast group. With the TCP port empty, data and the configuration go there unrequested. With a TCP port, commands come over TCP, and the data that they turn on goes over UDP.

  For a recording, leave Live Input off: the flowgraph waits for a client to turn data on, and then plays in real time. For a sound card or an SDR, turn it on: the flowgraph never waits.

  The protocol has no authentication and no encryption. A port without a host serves this machine only; use 0.0.0.0:4712 only on a network that you trust.

  All parameters are fixed while it runs, since its readers rely on one layout and one rate.

file_format: 1
