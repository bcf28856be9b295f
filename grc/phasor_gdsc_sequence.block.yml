id: phasor_gdsc_sequence
label: GDSC Sequence
category: '[Phasor]/Estimators'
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
- id: stages
  label: Stages
  dtype: int
  default: '5'
- id: track_frequency
  label: Track Frequency
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

inputs:
- label: a
  domain: stream
  dtype: float
- label: b
  domain: stream
  dtype: float
- label: c
  domain: stream
  dtype: float
- id: cmd
  domain: message
  optional: true

outputs:
- label: zero
  domain: stream
  dtype: complex
- label: positive
  domain: stream
  dtype: complex
- label: negative
  domain: stream
  dtype: complex

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.accepts(lambda:
  phasor.gdsc_sequence(samp_rate, nominal_freq, stages, track_frequency)) }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.gdsc_sequence(${samp_rate}, ${nominal_freq}, stages=${stages},
        track_frequency=${track_frequency})
  callbacks:
  - set_nominal_freq(${nominal_freq})
  - set_stages(${stages})
  - set_track_frequency(${track_frequency})

documentation: |-
  Three phases straight to their zero, positive and negative sequence phasors, by the whole GDSC cascade (Dias Filho and others). Five stages null DC and every harmonic below the 31st, and settle in 31/32 of a cycle.

  Use it for unbalance, for a converter's synchronisation, or in a sequence-based relay. Fewer stages answer sooner and pass more harmonics: two, the fewest that separate the sequences, take 3/4 of a cycle.

  Track Frequency makes the delays follow the measured frequency. Without it, the samples of a cycle must be a multiple of 2^Stages.

  The outputs are RMS phasors that refer to phase a and to a cosine.

  While it runs, a variable or a dictionary on cmd can change nominal_freq, stages, track_frequency. Fixed: the sample rate.

file_format: 1
