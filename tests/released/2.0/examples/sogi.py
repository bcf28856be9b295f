"""A streaming estimator of your own: the second-order generalised integrator (SOGI).

Name it in a command as sogi.py:Sogi, or paste it into a Python Module block in GRC.
"""

import numpy as np
from scipy import signal


class Sogi:
    def __init__(self, samp_rate, nominal_freq, gain=1.41):
        self.step = 2 * np.pi * nominal_freq / samp_rate
        warp = 0.5 / np.tan(self.step / 2)
        in_phase, self.poles = signal.bilinear([gain, 0], [1, gain, 1], warp)
        quadrature, _ = signal.bilinear([gain], [1, gain, 1], warp)
        self.zeros = in_phase + 1j * quadrature
        self.state, self.count = np.zeros(2, complex), 0

    def process(self, samples):
        rotating, self.state = signal.lfilter(self.zeros, self.poles, samples, zi=self.state)
        angles = self.step * (self.count + np.arange(len(samples)))
        self.count += len(samples)
        return rotating * np.exp(-1j * angles) / np.sqrt(2)
