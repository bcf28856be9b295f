id: phasor_zmq_sink
label: Phasor ZMQ Sink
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
- id: endpoint
  label: Endpoint
  dtype: string
  default: tcp://127.0.0.1:5555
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
- id: key
  label: Secret Key File
  category: Encryption
  dtype: file_open
  default: ''
  hide: part
- id: allow
  label: Allowed Keys
  category: Encryption
  dtype: string
  default: ''
  hide: part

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
- ${ endpoint.startswith(('tcp://', 'ipc://')) }
- ${ bool(key) == bool(allow) }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.zmq_sink(
        ${samp_rate}, ${nominal_freq}, ${endpoint}, ${names},
        units=${units}, rate=${rate}, station=${station},
        frequency=${frequency}, rocof=${rocof}, live=${live}, settling_samples=${settling_samples},
        key=${key}, allow=${allow})

documentation: |-
  Publishes magnitudes and angles as JSON messages, with their time. Use it to feed a dashboard, a logger or a script that has no GNU Radio. "gr_phasor listen tcp://127.0.0.1:5555" shows what it sends.

  It has a phasor port for each of Channel Names, such as ['VA', 'IA'] with Units ['kV', 'A']. Behind estimators, Input Rate is their sample rate, and Frame Rate says how many of their phasors to send each second. Behind the synchrophasor block, Input Rate is that block's frame rate, Frame Rate is 0, which sends every item, and the frequency and ROCOF ports are on. The first Settling Samples items are marked invalid.

  For a recording, leave Live Input off: the flowgraph waits for the first subscriber, which then gets every message. For a sound card or an SDR, turn it on: the flowgraph never waits, and a subscriber that is too slow misses messages.

  The default endpoint serves this machine only. Before you open it to a network with tcp://0.0.0.0:5555, set Secret Key File to the publisher's NAME.key_secret, and Allowed Keys to a client's NAME.key or a folder of them. Python's zmq.auth.create_certificates makes both files.

  All parameters are fixed while it runs, since its readers rely on one layout and one rate.

file_format: 1
