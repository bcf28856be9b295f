// SPDX-License-Identifier: GPL-3.0-or-later
// A kernel in a plain C++ program: the phasor of a fully offset fault current of 100 A at 30°.
#include <gnuradio/phasor/kernel/mimic.h>

#include <cmath>
#include <cstdio>
#include <vector>

int main()
{
    constexpr std::size_t cycle = 32;
    std::vector<float> current(2 * cycle);
    for (std::size_t k = 0; k < current.size(); ++k) {
        const double cycles = double(k) / cycle, angle = M_PI / 6;
        const double offset = std::cos(angle) * std::exp(-cycles / 1.5);
        current[k] = 100 * M_SQRT2 * (std::cos(2 * M_PI * cycles + angle) - offset);
    }

    gr::phasor::kernel::adaptive_mimic estimator(cycle);
    std::vector<std::complex<float>> phasors(current.size());
    estimator.process(current.data(), phasors.data(), current.size());
    std::printf("%.1f A at %.1f deg\n", std::abs(phasors.back()),
                std::arg(phasors.back()) * 180 / M_PI);
}
