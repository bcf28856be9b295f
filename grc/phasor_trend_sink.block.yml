id: phasor_trend_sink
label: QT GUI Trend Sink
category: '[Phasor]/Sinks'
flags: [python]

parameters:
- id: samp_rate
  label: Input Rate (1/s)
  dtype: real
  default: samp_rate
- id: show
  label: Show
  dtype: enum
  default: value
  options: [value, magnitude, angle]
  option_labels: [Float value, Phasor's magnitude, Phasor's angle]
- id: names
  label: Channel Names
  dtype: raw
  default: "['frequency']"
- id: span_s
  label: Time Span (s)
  dtype: real
  default: '60'
- id: units
  label: Units
  dtype: raw
  default: '[]'
  hide: ${ 'all' if show == 'angle' else 'part' }
- id: title
  label: Title
  dtype: string
  default: ''
  hide: ${ 'none' if title else 'part' }
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- label: trend
  domain: stream
  dtype: ${ 'float' if show == 'value' else 'complex' }
  multiplicity: ${ len(names) if isinstance(names, (list, tuple)) and names else 1 }
- id: cmd
  domain: message
  optional: true

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.labels(names) }
- ${ 'phasor' not in dir() or phasor._grc.accepts_frames(samp_rate, 1, samp_rate) }
- ${ span_s > 0 }
- ${ isinstance(names, (list, tuple)) and 0 < len(names) <= 24 }
- ${ len(units) in (0, len(names)) }

templates:
  imports: from gnuradio import phasor
  make: |-
    <%
        win = 'self._%s_win' % id
    %>\
    phasor.trend_sink(${samp_rate}, ${names}, ${units}, span_s=${span_s}, show='${show}', title=${title})
    ${win} = self.${id}.widget
    ${gui_hint() % win}
  callbacks:
  - set_title(${title})

documentation: |-
  Draws slow streams, such as a PMU's frequency or magnitudes, as a scrolling chart. It draws from the first item on, where the stock Time Sink waits for a full screen of them.

  Input Rate: the items a second on each input. Behind a PMU, that is its frame rate.

  Units: a list such as ['Hz', 'Hz/s'], or []. Each unit has its own axes.

  A NaN or a jump in the stream's time breaks the line. When the stream stops, the chart says for how long.

  While it runs, a variable or a dictionary on cmd can change title. All else is fixed.

file_format: 1
