id: phasor_csv_sink
label: Phasor CSV Sink
category: '[Phasor]/Sinks'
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
- id: path
  label: File
  dtype: file_save
  default: phasors.csv
- id: names
  label: Channel Names
  dtype: raw
  default: "['ch1']"
- id: rate
  label: Rows a Second
  dtype: real
  default: '0'
- id: settling_samples
  label: Settling Samples
  dtype: int
  default: '0'
  hide: part
- id: live
  label: Input
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Record, Live]
- id: rotate_s
  label: New File Every (s)
  dtype: real
  default: '0'
  hide: part
- id: utc
  label: Zoneless Record Is UTC
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- label: phasor
  domain: stream
  dtype: complex
  multiplicity: ${ len(names) if isinstance(names, (list, tuple)) and names else 1 }

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.labels(names) }
- ${ 'phasor' not in dir() or phasor._grc.accepts_frames(samp_rate, nominal_freq, rate or samp_rate) }
- ${ isinstance(names, (list, tuple)) and len(names) > 0 }
- ${ settling_samples >= 0 }
- ${ rotate_s == 0 or rotate_s >= 1 }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.csv_sink(${samp_rate}, ${nominal_freq}, ${path}, ${names}, rate=${rate} or None,
        settling_samples=${settling_samples}, live=${live}, rotate_s=${rotate_s} or None,
        utc=${utc})

documentation: |-
  Logs phasors for a spreadsheet or a script: time_s, then the RMS magnitude and the angle in degrees of each input, then unix_s, locked, valid and, behind a PMU, transient. Connect it behind any estimator.

  Channel Names: a list with a name for each input, such as ['IA', 'IB', 'IC'].

  Rows a Second: 0 writes every sample. The nominal frequency gives one row a cycle, which suits a long run.

  Settling Samples: so many rows at the start are left empty. A full-cycle DFT needs a cycle.

  Input: for a Record the file appears, whole, when the flowgraph stops. A Live file grows row by row, after the rows of an earlier run, and survives a killed process, so choose that too for a flowgraph that you end with GRC's stop button.

  New File Every: 3600 starts a file each hour, named for its time in UTC. 0 keeps one file.

  Zoneless Record Is UTC: says that a record with no time zone keeps UTC. Otherwise its unix_s is empty.

  All parameters are fixed while it runs, since its readers rely on one layout and one rate.

file_format: 1
