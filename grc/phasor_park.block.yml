id: phasor_park
label: Park Transform
category: '[Phasor]/Transforms'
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
- id: harmonic
  label: Harmonic
  dtype: int
  default: '1'

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ nominal_freq > 0 }
- ${ samp_rate >= 4 * nominal_freq }
- ${ abs(harmonic) <= samp_rate / nominal_freq / 2 }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.park(${samp_rate}, ${nominal_freq}, harmonic=${harmonic})

documentation: |-
  Turns a space vector into the frame that rotates at the chosen harmonic of nominal frequency, so that this harmonic stands still as d + jq.

  Use it after GDSC stages. It keeps the vector's length, a peak value: multiply by 1/√2 for an RMS phasor. For the negative sequence, set Harmonic to −1 and take the conjugate.

file_format: 1
