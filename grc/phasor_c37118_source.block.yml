id: phasor_c37118_source
label: C37.118 Source
category: '[Phasor]/Sources'
flags: [python, throttle]

parameters:
- id: endpoint
  label: Endpoint
  dtype: string
  default: c37118://127.0.0.1:4712
- id: channels
  label: Channels
  dtype: raw
  default: '[1]'
- id: idcode
  label: ID Code
  dtype: int
  default: '0'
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
- id: unrequested
  label: Unrequested UDP
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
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
- ${ 0 <= idcode <= 65535 }
- ${ isinstance(channels, (list, tuple)) and len(channels) > 0 }
- ${ count >= 0 }
- ${ not unrequested or endpoint.startswith('udp://') }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.c37118_source(
        ${endpoint}, ${channels}, idcode=${idcode} or None, station=${station},
        frequency=${frequency}, rocof=${rocof}, count=${count},
        unrequested=${unrequested})

documentation: |-
  Receives the IEEE C37.118.2 stream of any maker's PMU or concentrator. The server may start later, or start again.

  Endpoint: c37118://HOST:PORT for TCP, udp://HOST:PORT, or a capture file. With Unrequested UDP it is an address of this machine or a multicast group, and no command is sent.

  Channels lists names or numbers from 1, such as ['VA', 'IA'] or [1, 2, 3], and each gets a port. Every frame is one item, in volts or amperes, with time tags. A frame that the PMU marks as bad is NaN.

  ID Code: the stream's code. 0 suits code 1 and gr-phasor's own servers. Station picks one PMU of a concentrator. Stop After ends the stream after so many frames; 0 never does.

  All parameters are fixed while it runs, since the blocks behind it rely on its rates and its time.

file_format: 1
