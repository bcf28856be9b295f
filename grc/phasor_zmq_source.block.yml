id: phasor_zmq_source
label: Phasor ZMQ Source
category: '[Phasor]/Sources'
flags: [python, throttle]

parameters:
- id: endpoint
  label: Endpoint
  dtype: string
  default: tcp://127.0.0.1:5555
- id: channels
  label: Channels
  dtype: raw
  default: '[1]'
- id: station
  label: Station
  dtype: string
  default: ''
  hide: ${ 'none' if station else 'part' }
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
- id: count
  label: Stop After
  dtype: int
  default: '0'
  hide: ${ 'none' if count else 'part' }
- id: key
  label: Secret Key File
  category: Encryption
  dtype: file_open
  default: ''
  hide: part
- id: server_key
  label: Publisher's Key File
  category: Encryption
  dtype: file_open
  default: ''
  hide: part

outputs:
- label: phasor
  dtype: complex
  multiplicity: ${ len(channels) }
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
  ${ 'phasor' not in dir() or phasor._grc.labels(outputs=channels) }
- ${ endpoint.startswith(('tcp://', 'ipc://')) }
- ${ isinstance(channels, (list, tuple)) and len(channels) > 0 }
- ${ count >= 0 }
- ${ bool(key) == bool(server_key) }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.zmq_source(
        ${endpoint}, ${channels}, station=${station},
        frequency=${frequency}, rocof=${rocof}, count=${count},
        key=${key}, server_key=${server_key})

documentation: |-
  Receives the phasors that a Phasor ZMQ Sink or "gr_phasor ... --zmq" publishes. Use it to plot or process at your desk what another machine measures. The publisher may start later, or start again.

  Channels lists names or numbers from 1, such as ['VA', 'IA'] or [1, 2, 3], and each gets a port. Every message is one item, so the output rate is the publisher's frame rate. An unknown value is NaN. Time tags mark the first item, and the first after a loss. An empty Station takes any. Stop After ends the stream after so many messages; 0 never does.

  For an encrypted stream, give this subscriber's NAME.key_secret and the publisher's NAME.key.

  All parameters are fixed while it runs, since the blocks behind it rely on its rates and its time.

file_format: 1
