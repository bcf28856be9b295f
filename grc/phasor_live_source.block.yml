id: phasor_live_source
label: Live Source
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
- id: input
  label: Input
  dtype: string
  default: audio:default
- id: channels
  label: Channels
  dtype: raw
  default: '[1]'
- id: input_samp_rate
  label: Input Rate (S/s)
  dtype: real
  default: '0'
  hide: ${ 'none' if input_samp_rate else 'part' }
- id: pps_channel
  label: 1PPS Channel
  dtype: int
  default: '0'
  hide: ${ 'none' if pps_channel else 'part' }
- id: settings
  label: Settings File
  dtype: file_open
  default: ''
  hide: ${ 'none' if settings else 'part' }
- id: channel_count
  label: Channel Count
  dtype: int
  default: '0'
  hide: part
- id: sample_format
  label: Raw Format
  dtype: enum
  options: [None, "'f32'", "'f64'", "'c64'", "'u8'", "'s16'", "'s24'", "'s32'", "'u16'",
    "'s16be'", "'s24be'", "'s32be'", "'u16be'", "'text'"]
  option_labels: [Text or Float 32, Float 32, Float 64, Complex 64, Unsigned 8, Signed 16, Signed 24,
    Signed 32, Unsigned 16, Signed 16 big-endian, Signed 24 big-endian, Signed 32 big-endian,
    Unsigned 16 big-endian, Text]
  hide: part
- id: baud
  label: Baud Rate
  dtype: int
  default: '0'
  hide: ${ 'none' if baud else 'part' }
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
- id: cmd
  domain: message
  optional: true

outputs:
- label: samples
  domain: stream
  dtype: float
  multiplicity: ${ len(channels) if isinstance(channels, (list, tuple)) and channels else 1 }

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.labels(outputs=channels) }
- ${ 'phasor' not in dir() or phasor._grc.accepts_rates('live_source', samp_rate, nominal_freq, 8) }
- ${ isinstance(channels, (list, tuple)) and len(channels) > 0 }
- ${ input_samp_rate >= 0 }
- ${ pps_channel >= 0 }
- ${ baud >= 0 }
- ${ 0 <= channel_count <= 64 }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.live_source(${samp_rate}, ${nominal_freq}, ${input}, ${channels},
        input_samp_rate=${input_samp_rate} or None, pps_channel=${pps_channel} or None,
        settings=${settings} or None, channel_count=${channel_count} or None,
        sample_format=${sample_format}, baud=${baud} or None,
        stream=${stream} or None, simulated=${simulated},
        scl=${scl} or None, trust_clock=${trust_clock}, missing=${missing})
  callbacks:
  - set_settings(${settings} or None)
  - set_trust_clock(${trust_clock})

documentation: |-
  A sound card, a board, an ADC, an SDR or a merging unit, ready for the estimators: at Sample Rate, which must be a whole number of samples a cycle, on the UTC grid and with time tags. Lost, clipped and invalid samples are NaN. A device that is unplugged is reopened.

  Input: what the command line takes, such as audio:hw:1, serial:/dev/ttyACM0, iio:ad7606-8, soapy:driver=rtlsdr,direct_samp=2, sv:eth0, openpmu:48001, zmq:tcp://127.0.0.1:5555 or the name of a pcap file. "gr_phasor devices" lists them.

  Channels: a list of numbers from 1 or of names, such as [1, 2] or ['VA', 'IA']. Sampled values by 9-2LE have IA, IB, IC, IN, VA, VB, VC and VN, in amperes and volts.

  Input Rate: the device's own. 0 means 48000 for a sound card, about a million for an SDR, and the stream's rate for sampled values. Raw samples and lines of text need it.

  1PPS Channel: the number of the channel that carries a GPS pulse; 0 for none.

  Settings File: each channel's scale and phase correction, as "gr_phasor calibrate" writes them.

  Channel Count and Raw Format describe raw samples. A count of 0 means the highest channel that is named.

  Baud Rate: of a serial port. 0 tries 500000 and 115200.

  Stream: which sampled values to take, where there are several: an svID, an APPID such as 0x4000, or the sender's MAC address. Simulated Stream takes a test set's frames instead of the real ones. SCL File names and scales the channels of any data set.

  Trust Clock: marks the time as locked. Turn it on only if PTP or GPS keeps the system's clock, or the device's own. With a 1PPS it vouches only for the whole second, which otherwise needs NTP.

  Missing Samples: one NaN spoils a stock block with feedback, such as RMS or an IIR filter, for good. For those, hold the last value or put zeros. The tag "missing" is then true at the start of each such run and false after it. Keep NaN for the estimators.

  Connect mains only through an isolating transformer.

  While it runs, a variable or a dictionary on cmd can change settings (the scales and phase corrections) and trust_clock. The rest is fixed, since the blocks behind it rely on its rates and its time.

file_format: 1
