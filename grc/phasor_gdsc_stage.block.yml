id: phasor_gdsc_stage
label: GDSC Stage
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
- id: divisor
  label: Divisor
  dtype: int
  default: '2'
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
- ${ divisor >= 1 }
- ${ round(samp_rate / nominal_freq, 9) % divisor == 0 }

templates:
  imports: from gnuradio import phasor
  make: |-
    phasor.gdsc_stage(${samp_rate}, ${nominal_freq}, divisor=${divisor}, harmonic=${harmonic})

documentation: |-
  One stage of generalised delayed signal cancellation (Dias Filho and others). It averages a space vector with its own value 1/Divisor of a cycle earlier, turned so that the chosen harmonic adds up. Harmonics that lie an odd multiple of Divisor/2 from it cancel.

  Use it to build a filter for just the distortion that you have: Clarke, stages with divisors 2, 4, 8, 16 and 32, then Park. Each stage left out shortens the response. Harmonic is 1 for the positive sequence and −1 for the negative.

  The samples of a cycle must be a multiple of Divisor.

file_format: 1
