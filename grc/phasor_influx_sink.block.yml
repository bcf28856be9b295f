id: phasor_influx_sink
label: Phasor InfluxDB Sink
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
- id: url
  label: URL
  dtype: string
  default: http://127.0.0.1:8086/write?db=grid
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
- id: ca_file
  label: CA File
  dtype: file_open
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
- ${ url.startswith(('http://', 'https://')) }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.influx_sink(
        ${samp_rate}, ${nominal_freq}, ${url}, ${names},
        units=${units}, rate=${rate}, station=${station},
        frequency=${frequency}, rocof=${rocof}, live=${live}, settling_samples=${settling_samples},
        ca_file=${ca_file})

documentation: |-
  Writes magnitudes, angles and frequency to InfluxDB, as the measurements "phasor" and "frequency". For version 2, end the URL with /api/v2/write?org=ORG&bucket=NAME. A URL with https:// uses TLS.

  Its ports, names and rates are set as in the Phasor ZMQ Sink. For a recording, leave Live Input off: the flowgraph waits for the server and loses nothing. For a sound card or an SDR, turn it on: the flowgraph never waits, and keeps the newest 32 MB of messages until the server is back.

  A login comes from the environment variable INFLUX_TOKEN, or from INFLUX_USERNAME and INFLUX_PASSWORD. Each may instead be in a file, whose path is in the same variable with _FILE added, so no secret is saved with the flowgraph. CA File is the PEM certificate to trust in place of the system's.

  All parameters are fixed while it runs, since its readers rely on one layout and one rate.

file_format: 1
