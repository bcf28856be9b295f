id: phasor_fault_recorder
label: Fault Recorder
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
- id: folder
  label: Folder
  dtype: string
  default: events
- id: names
  label: Channel Names
  dtype: raw
  default: "['VA']"
- id: units
  label: Units
  dtype: raw
  default: '[]'
  hide: part
- id: station
  label: Station
  dtype: string
  default: gr-phasor
  hide: part
- id: pre_s
  label: Time Before (s)
  dtype: real
  default: '0.5'
- id: post_s
  label: Time After (s)
  dtype: real
  default: '1.0'
- id: longest_s
  label: Longest Record (s)
  dtype: real
  default: '10'
  hide: part
- id: folder_mb
  label: Folder Size (MB)
  dtype: real
  default: '1000'
  hide: part
- id: live
  label: Live Input
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: none
- id: voltage_step
  label: Voltage Step (share)
  category: Triggers
  dtype: real
  default: '0.1'
  hide: part
- id: current_step
  label: Current Step (share)
  category: Triggers
  dtype: real
  default: '0.25'
  hide: part
- id: jump_deg
  label: Phase Jump (deg)
  category: Triggers
  dtype: real
  default: '5'
  hide: part
- id: deviation_hz
  label: Frequency Deviation (Hz)
  category: Triggers
  dtype: real
  default: '0.2'
  hide: part

inputs:
- label: samples
  domain: stream
  dtype: float
  multiplicity: ${ len(names) if isinstance(names, (list, tuple)) and names else 1 }
- domain: message
  id: trigger
  optional: true
- id: cmd
  domain: message
  optional: true

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.labels(names) }
- ${ 'phasor' not in dir() or phasor._grc.accepts_rates('fault_recorder', samp_rate, nominal_freq) }
- ${ isinstance(names, (list, tuple)) and len(names) > 0 }
- ${ isinstance(units, (list, tuple)) and len(units) in (0, len(names)) }
- ${ pre_s >= 0 and post_s > 0 and longest_s >= pre_s + post_s }
- ${ folder_mb > 0 }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.fault_recorder(
        ${samp_rate}, ${nominal_freq}, ${folder}, ${names}, ${pre_s}, ${post_s},
        units=${units}, station=${station}, longest_s=${longest_s}, folder_mb=${folder_mb},
        voltage_step=${voltage_step}, current_step=${current_step}, jump_deg=${jump_deg},
        deviation_hz=${deviation_hz}, live=${live})
  callbacks:
  - set_pre_s(${pre_s})
  - set_post_s(${post_s})
  - set_longest_s(${longest_s})
  - set_folder_mb(${folder_mb})
  - set_voltage_step(${voltage_step})
  - set_current_step(${current_step})
  - set_jump_deg(${jump_deg})
  - set_deviation_hz(${deviation_hz})

documentation: |-
  Keeps the last seconds of its waveforms, and writes a COMTRADE record into Folder when something happens. "gr_phasor events" and "gr_phasor report" open these records.

  It has a port for each of Channel Names, such as ['VA', 'IA']. A channel counts as a voltage unless its name or unit says that it is a current.

  It triggers when a voltage or a current leaves its usual magnitude by the given share, when a voltage's angle jumps, and each time that the frequency moves a further Frequency Deviation from nominal. A 0 turns a trigger off. Any message on the trigger port starts a record too, such as a relay's trip. A later trigger extends the record, up to Longest Record.

  When its own records pass Folder Size, it deletes the oldest of them. Other stations' records stay. With Live Input it never waits for the disk, and warns of records that it has to drop. Turn that off for a recording.

  While it runs, a variable or a dictionary on cmd can change pre_s, post_s, longest_s, folder_mb, voltage_step, current_step, jump_deg, deviation_hz. Fixed: the rates, the folder, the channels, the station and Live Input.

file_format: 1
