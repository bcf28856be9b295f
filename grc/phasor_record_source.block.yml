id: phasor_record_source
label: Record Source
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
- id: path
  label: File
  dtype: file_open
- id: channels
  label: Channels
  dtype: raw
  default: '[1]'
- id: primary
  label: Values
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [As stored, Primary]
- id: realtime
  label: Pace
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Full speed, Real time]
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: file_samp_rate
  label: File's Rate (S/s)
  dtype: real
  default: '0'
  hide: part
- id: encoding
  label: Encoding
  dtype: string
  default: ''
  hide: part
- id: sample_format
  label: Raw Sample Format
  dtype: string
  default: ''
  hide: ${ 'none' if sample_format else 'part' }
- id: channel_count
  label: Raw Channel Count
  dtype: int
  default: '0'
  hide: ${ 'none' if channel_count else 'part' }
- id: stream
  label: Stream (svID)
  dtype: string
  default: ''
  hide: ${ 'none' if stream else 'part' }
- id: simulated
  label: Simulated Stream
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if simulated else 'part' }
- id: scl
  label: SCL File
  dtype: file_open
  default: ''
  hide: ${ 'none' if scl else 'part' }

outputs:
- label: samples
  domain: stream
  dtype: float
  multiplicity: ${ len(channels) if isinstance(channels, (list, tuple)) and channels else 1 }

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.labels(outputs=channels) }
- ${ 'phasor' not in dir() or phasor._grc.accepts_rates('record_source', samp_rate, nominal_freq) }
- ${ isinstance(channels, (list, tuple)) and len(channels) > 0 }
- ${ file_samp_rate >= 0 }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.record_source(${samp_rate}, ${nominal_freq}, ${path}, ${channels},
        primary=${primary}, realtime=${realtime}, repeat=${repeat},
        file_samp_rate=${file_samp_rate} or None, encoding=${encoding} or None,
        stream=${stream} or None, simulated=${simulated}, scl=${scl} or None,
        sample_format=${sample_format} or None, channel_count=${channel_count} or None)

documentation: |-
  Plays a record into the estimators, with an output for each channel. It reads what a File Meta Sink wrote, SigMF, COMTRADE, an SEL event report, ATP, PSCAD, MATLAB, Excel, CSV, WAV, FLAC, NumPy, a capture of sampled values or of OpenPMU, or raw samples.

  Whatever rate the file has, the outputs run at Sample Rate: choose a whole number of samples a cycle. A file that already has that rate passes untouched. Any other is resampled with no delay. Channel skew is corrected, missing samples and gaps are NaN, and tags carry the record's time to the sinks.

  File: example:fault.cfg is the record that comes with the module, wherever that is installed.

  Channels: a list of numbers from 1 or of names, such as [1, 2, 3] or ['IA', 'VA']. "gr_phasor info FILE" shows them.

  Values: Primary applies the record's CT and VT ratios.

  Pace and Repeat: for a display, choose Real time and Yes, and use no Throttle. The jump from the record's end back to its start looks like any other transient.

  File's Rate and Encoding are only for a file that does not state them. Leave them 0 and empty. Raw Sample Format, such as s16, and Raw Channel Count describe raw samples that are not one channel of float32. Stream, Simulated Stream and SCL File are for a capture of sampled values, as in the Live Source.

  All parameters are fixed while it runs, since the blocks behind it rely on its rates and its time.

file_format: 1
