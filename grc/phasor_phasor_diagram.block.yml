id: phasor_phasor_diagram
label: QT GUI Phasor Diagram
category: '[Phasor]/Sinks'
flags: [python]

parameters:
- id: names
  label: Channel Names
  dtype: raw
  default: "['A', 'B', 'C']"
- id: units
  label: Units
  dtype: raw
  default: '[]'
- id: reference
  label: Reference Input
  dtype: int
  default: '0'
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
- label: phasor
  domain: stream
  dtype: complex
  multiplicity: ${ len(names) if isinstance(names, (list, tuple)) and names else 1 }
- id: cmd
  domain: message
  optional: true

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.labels(names) }
- ${ isinstance(names, (list, tuple)) and 0 < len(names) <= 24 }
- ${ len(units) in (0, len(names)) }
- ${ 0 <= reference <= len(names) }

templates:
  imports: from gnuradio import phasor
  make: |-
    <%
        win = 'self._%s_win' % id
    %>\
    phasor.phasor_diagram(${names}, ${units}, reference=${reference} or None, title=${title})
    ${win} = self.${id}.widget
    ${gui_hint() % win}
  callbacks:
  - set_reference(${reference})
  - set_title(${title})

documentation: |-
  Draws the newest phasor of each input as an arrow, with its RMS value and angle beside the diagram. Connect it behind any estimator or the PMU, to check phase order, polarity and power factor at a glance. When the stream stops, the arrows fade and the table gives their age.

  Channel Names: a list with a name for each input.

  Units: a list such as ['V', 'V', 'V', 'A', 'A', 'A'], or []. Channels with the same unit share a scale, so currents stay visible beside voltages.

  Reference Input: the number, from 1, of the arrow that is held at 0°. With 0 the angles are shown as they come, and the arrows turn when the frequency is off nominal.

  While it runs, a variable or a dictionary on cmd can change reference, title. Fixed: the names and the units.

file_format: 1
