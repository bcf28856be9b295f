id: phasor_front_end
label: Front End
category: '[Phasor]/Conditioning'
flags: [python]

parameters:
- id: samp_rate
  label: Output Rate (S/s)
  dtype: real
  default: samp_rate
- id: nominal_freq
  label: Nominal Frequency (Hz)
  dtype: real
  default: '50'
- id: input_samp_rate
  label: Input Rate (S/s)
  dtype: real
  default: '48000'
- id: type
  label: Input Type
  dtype: enum
  options: [float, complex]
  option_labels: [Float, Complex]
  hide: part
- id: channels
  label: Inputs
  dtype: int
  default: '1'
  hide: part
- id: pps_channel
  label: 1PPS Input
  dtype: int
  default: '0'
  hide: ${ 'none' if pps_channel else 'part' }
- id: settings
  label: Settings File
  dtype: file_open
  default: ''
  hide: ${ 'none' if settings else 'part' }
- id: trust_clock
  label: Trust Clock
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if trust_clock else 'part' }
- id: missing
  label: Missing Samples
  dtype: enum
  options: ["'nan'", "'hold'", "'zero'"]
  option_labels: [NaN, Hold the last, Zero]
  hide: part

inputs:
- label: raw
  domain: stream
  dtype: ${ type }
  multiplicity: ${ channels }
- id: cmd
  domain: message
  optional: true

outputs:
- label: samples
  domain: stream
  dtype: float
  multiplicity: ${ max(channels - (pps_channel > 0), 1) }

asserts:
- ${ 'phasor' not in dir() or phasor._grc.accepts_rates('front_end', samp_rate, nominal_freq, 8) }
- ${ 'phasor' not in dir() or phasor._grc.accepts_input_rate(input_samp_rate, nominal_freq) }
- ${ 0 <= pps_channel <= channels }
- ${ 1 + (pps_channel > 0) <= channels <= 64 }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.front_end(${samp_rate}, ${nominal_freq}, ${input_samp_rate}, ${channels},
        pps_channel=${pps_channel} or None, settings=${settings} or None,
        complex_input=${type == 'complex'}, trust_clock=${trust_clock}, missing=${missing})
  callbacks:
  - set_settings(${settings} or None)
  - set_trust_clock(${trust_clock})

documentation: |-
  Goes between a stock source (Audio, Soapy, UHD, ZMQ) and the estimators. It resamples to a whole number of samples a cycle, on the UTC grid and with its own delay taken out, and tags the time.

  Time comes from a GPS 1PPS if one is connected, else from the source's rx_time tags, else from the system clock. Lost and clipped samples come out as NaN, which makes the frames that they touch invalid.

  Input Type: of a complex sample the real part counts, so tune the radio to 0 Hz.

  Inputs: connect both channels of a stereo card, since one port alone carries their average. Send a spare output to a Null Sink.

  1PPS Input: the number, from 1, of the input that carries the pulse; 0 for none. That input has no output.

  Settings File: each channel's scale and phase correction, as "gr_phasor calibrate" writes them. Without it, values are fractions of full scale.

  Trust Clock: marks the time as locked. Turn it on only if PTP or GPS keeps the system's clock, or the device's own. With a 1PPS it vouches only for the whole second, which otherwise needs NTP.

  Missing Samples: one NaN spoils a stock block with feedback, such as RMS or an IIR filter, for good. For those, hold the last value or put zeros. The tag "missing" is then true at the start of each such run and false after it. Keep NaN for the estimators.

  To have an unplugged device reopened, use Live Source instead.

  While it runs, a variable or a dictionary on cmd can change settings (the scales and phase corrections) and trust_clock. The rest is fixed, since the blocks behind it rely on its rates and its time.

file_format: 1
