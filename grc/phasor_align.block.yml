id: phasor_align
label: Align Phasors
category: '[Phasor]/PMU'
flags: [python]

parameters:
- id: frame_rate
  label: Frames a Second
  dtype: real
  default: '50'
- id: inputs
  label: Inputs
  dtype: int
  default: '2'
- id: wait_s
  label: Wait (s)
  dtype: real
  default: '1.0'

inputs:
- label: phasor
  domain: stream
  dtype: complex
  multiplicity: ${ max(inputs, 1) }

outputs:
- label: phasor
  domain: stream
  dtype: complex
  multiplicity: ${ max(inputs, 1) }

asserts:
- |-
  ${ 'phasor' not in dir() or phasor._grc.accepts(lambda:
      phasor.align(frame_rate, inputs, wait_s=wait_s)) }

templates:
  imports: from gnuradio import phasor
  make: phasor.align(${frame_rate}, ${inputs}, wait_s=${wait_s})

documentation: |-
  Puts the phasors of several stations on one time grid, so that items which leave together have the same time. Connect it behind Phasor ZMQ Sources, C37.118 Sources or PMUs. Behind it, Multiply Conjugate and Complex to Arg give the angle between two stations.

  Wait: a stream that has not brought its frame so long after the first of the others gets NaN, and the others go on. A faster stream is thinned out, and a slower one has NaN between its frames.

  The outputs are tagged as locked only while all the inputs are locked PMUs. Otherwise an angle between them also holds the error of their clocks.

  All parameters are fixed while it runs, since the blocks behind it rely on its rate.

file_format: 1
