id: phasor_web_sink
label: Phasor Web Sink
category: '[Phasor]/Sinks'
flags: [python]

parameters:
- {id: samp_rate, label: Input Rate (1/s), dtype: real, default: samp_rate}
- {id: nominal_freq, label: Nominal Frequency (Hz), dtype: real, default: '50'}
- {id: address, label: '[Host:]Port', dtype: string, default: '8080'}
- {id: names, label: Channel Names, dtype: raw, default: "['ch1']"}
- {id: units, label: Units, dtype: raw, default: '[]', hide: part}
- {id: rate, label: Frame Rate (1/s), dtype: real, default: '0', hide: part}
- {id: station, label: Station, dtype: string, default: gr-phasor}
- {id: frequency, label: Frequency Port, dtype: bool, default: 'False', hide: part}
- {id: rocof, label: ROCOF Port, dtype: bool, default: 'False', hide: part}
- {id: settling_samples, label: Settling Samples, dtype: int, default: '0', hide: part}
- {id: waveforms, label: Waveform Names, dtype: raw, default: '[]', hide: part}
- id: waveform_rate
  label: Waveform Rate (S/s)
  dtype: real
  default: samp_rate
  hide: ${ 'part' if waveforms else 'all' }
- {id: events, label: Recorder's Folder, dtype: string, default: '', hide: part}
- {id: source, label: Source Block's ID, dtype: string, default: '', hide: part}

inputs:
- {label: phasor, dtype: complex, multiplicity: '${ len(names) }'}
# One entry, because GRC would count a hidden port and misnumber those after it.
- label: real
  dtype: float
  multiplicity: ${ int(frequency) + int(rocof) + len(waveforms) }
  hide: ${ not (frequency or rocof or waveforms) }

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.labels(
  [*names, *['frequency'][:frequency], *['ROCOF'][:rocof], *waveforms]) }
- ${ 'phasor' not in dir() or phasor._grc.accepts_frames(samp_rate, nominal_freq, rate or samp_rate) }
- ${ all(isinstance(each, (list, tuple)) for each in (names, units, waveforms)) }
- ${ len(names) > 0 and len(units) in (0, len(names)) }
- ${ not source or source.isidentifier() }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.web_sink(
        ${samp_rate}, ${nominal_freq}, ${address}, ${names},
        units=${units}, rate=${rate}, station=${station},
        frequency=${frequency}, rocof=${rocof}, settling_samples=${settling_samples},
        waveforms=${waveforms}, waveform_rate=${waveform_rate if waveforms != '[]' else None},
        events=${events}, source=lambda: getattr(self, ${source}, None))

documentation: |-
  Serves the live page, with trends of the last ten minutes, the phasor diagram and the waveforms. Open http://127.0.0.1:8080/ in a browser. With 0.0.0.0:8080, every computer on the network can read it, since it has no login. It takes 16 viewers, and the flowgraph never waits for one.

  It has a phasor port for each channel name. The real ports are the frequency, then the ROCOF, then the waveforms, as far as they are turned on. A Frame Rate of 0 shows every item, up to two a cycle.

  Waveform Names: adds a real port for each name. A waveform has the unit of the phasor of its name.

  Recorder's Folder: that of a Fault Recorder. The page lists its records, each with its report.

  Source Block's ID: that of the Live Source or Front End whose losses and clipping the page counts.

  All parameters are fixed while it runs.

file_format: 1
