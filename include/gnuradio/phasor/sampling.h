// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <limits>
#include <string>
#include <vector>

namespace gr::phasor
{

/// The rates that a block or a method is to work at, and the checks on its settings.
/// A check throws std::invalid_argument, with a sentence that starts with `name`.
class sampling
{
public:
    /// A quarter of a cycle must be a sample at least. The others bound a design's time and memory.
    static constexpr int fewest_per_cycle = 4;
    static constexpr int most_per_cycle = 100'000;
    static constexpr int most_harmonics = 50;

    sampling(std::string name, double samp_rate, double nominal_freq);

    /// Samples per cycle, which must be a whole multiple of `multiple`.
    int whole_cycle(int multiple = 1, int fewest = 0, const std::string& advice = "") const;
    double positive(const std::string& option, double value,
                    double most = std::numeric_limits<double>::infinity()) const;
    int integer(const std::string& option, double value, int least, int most) const;
    /// The last one below half the sampling rate.
    int highest_harmonic() const;
    /// Distinct harmonic numbers, each below half the sampling rate.
    std::vector<int> harmonics(const std::vector<double>& values) const;
    [[noreturn]] void refuse(const std::string& need, double value) const;

    const std::string name;
    const double samp_rate, nominal_freq;
    const double cycle; ///< Samples per cycle.

private:
    [[noreturn]] void misfit(const std::string& need, const std::string& advice) const;
};

} // namespace gr::phasor
