// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/phasor/design.h>
#include <gnuradio/phasor/kernel/kalman.h>

#include <cmath>
#include <numeric>
#include <stdexcept>

namespace gr::phasor::design
{
namespace
{

using matrix = kalman_model::matrix;
using values = std::vector<double>;

/// Half the 1e-4 of TVE that a settled method keeps.
constexpr double settled = 5e-5;
/// That is some minutes. A filter that is slower has been given its variances by mistake.
constexpr int longest_settling_cycles = 10'000;
/// Beyond this ratio of variances the gain no longer grows, and the solution loses its digits.
constexpr double widest_ratio = 1e6;
/// Each covers twice as many samples as the last, so these outlast any settling.
constexpr int doublings = 40;
/// Settling is searched in quarter cycles, and in steps twice as long after each so many.
constexpr int steps_to_a_stride = 256;

matrix diagonal(const values& entries)
{
    matrix result(entries.size(), values(entries.size()));
    for (std::size_t i = 0; i < entries.size(); ++i)
        result[i][i] = entries[i];
    return result;
}

matrix identity(std::size_t order) { return diagonal(values(order, 1)); }

void add_scaled(values& row, const values& other, double factor)
{
    for (std::size_t j = 0; j < row.size(); ++j)
        row[j] += factor * other[j];
}

matrix operator+(matrix a, const matrix& b)
{
    for (std::size_t i = 0; i < a.size(); ++i)
        add_scaled(a[i], b[i], 1);
    return a;
}

matrix operator*(const matrix& a, const matrix& b)
{
    matrix product(a.size(), values(b[0].size()));
    for (std::size_t i = 0; i < a.size(); ++i)
        for (std::size_t k = 0; k < b.size(); ++k)
            add_scaled(product[i], b[k], a[i][k]);
    return product;
}

matrix transposed(const matrix& a)
{
    matrix result(a[0].size(), values(a.size()));
    for (std::size_t i = 0; i < a.size(); ++i)
        for (std::size_t j = 0; j < result.size(); ++j)
            result[j][i] = a[i][j];
    return result;
}

/// Uses Gauss-Jordan elimination with partial pivoting.
matrix inverse(matrix a)
{
    matrix result = identity(a.size());
    for (std::size_t j = 0; j < a.size(); ++j) {
        const auto smaller = [j](auto& x, auto& y) { return std::abs(x[j]) < std::abs(y[j]); };
        const auto pivot = std::max_element(a.begin() + j, a.end(), smaller) - a.begin();
        std::swap(a[j], a[pivot]);
        std::swap(result[j], result[pivot]);
        for (std::size_t i = 0; i < a.size(); ++i) {
            if (i == j)
                continue;
            const double factor = -a[i][j] / a[j][j];
            add_scaled(a[i], a[j], factor);
            add_scaled(result[i], result[j], factor);
        }
    }
    for (std::size_t i = 0; i < a.size(); ++i)
        for (double& entry : result[i])
            entry /= a[i][i];
    return result;
}

matrix power(const matrix& a, std::size_t exponent)
{
    if (exponent == 1)
        return a;
    const matrix half = power(a * a, exponent / 2);
    return exponent % 2 ? half * a : half;
}

bool all_below(const matrix& a, double limit)
{
    return std::all_of(a.begin(), a.end(), [=](const values& row) {
        return std::all_of(row.begin(), row.end(), [=](double x) { return std::abs(x) < limit; });
    });
}

/// Returns the samples until any error of the state has decayed to `settled`.
std::size_t settling_of(const sampling& rates, const matrix& loop)
{
    std::size_t stride = std::ceil(rates.cycle / 4), samples = 0;
    matrix leap = power(loop, stride), remaining = identity(loop.size());
    for (int step = 1; !all_below(remaining, settled); ++step) {
        if (samples > longest_settling_cycles * rates.cycle)
            throw std::invalid_argument(rates.name + " would take over " +
                                        std::to_string(longest_settling_cycles) +
                                        " cycles to settle. Raise its process variances.");
        remaining = leap * remaining;
        samples += stride;
        if (step % steps_to_a_stride == 0) {
            leap = leap * leap;
            stride *= 2;
        }
    }
    return samples;
}

} // namespace

kalman_model::kalman_model(const sampling& rates, const std::vector<int>& harmonics,
                           double tau_cycles)
    : transition(identity(2 * harmonics.size() + 1)), output(transition.size())
{
    for (std::size_t at = 0; at + 1 < output.size(); at += 2) {
        const auto turn = std::polar(1.0, 2 * M_PI * harmonics[at / 2] / rates.cycle);
        transition[at][at] = transition[at + 1][at + 1] = turn.real();
        transition[at][at + 1] = -(transition[at + 1][at] = turn.imag());
        output[at] = M_SQRT2;
    }
    rates.positive("tau_cycles", tau_cycles, longest_tau_cycles);
    transition.back().back() = std::exp(-1 / (tau_cycles * rates.cycle));
    output.back() = 1;
}

values kalman_model::steady_gain(const values& process, double noise) const
{
    if (process.size() != output.size())
        throw std::invalid_argument("each state needs a process variance");
    // The Riccati equation by doubling. h becomes the predicted covariance.
    const matrix row{output};
    matrix a = transposed(transition), h = diagonal(process);
    matrix g = transposed(row) * matrix{{1 / noise}} * row;
    // Once a has died, further turns change nothing, and would run on slow denormal numbers.
    for (int turn = 0; turn < doublings && !all_below(a, 1e-30); ++turn) {
        const matrix w = inverse(identity(a.size()) + g * h), back = transposed(a);
        g = g + a * w * g * back;
        h = h + back * h * w * a;
        a = a * w * a;
    }
    values gain = transposed(h * transposed(row))[0];
    const double spread = std::inner_product(gain.begin(), gain.end(), output.begin(), noise);
    for (double& entry : gain)
        entry /= spread;
    return gain;
}

matrix kalman_model::closed_loop(const values& gain) const
{
    if (gain.size() != output.size())
        throw std::invalid_argument("each state needs a gain");
    const values predicted = (matrix{output} * transition)[0];
    matrix loop = transition;
    for (std::size_t i = 0; i < loop.size(); ++i)
        add_scaled(loop[i], predicted, -gain[i]);
    return loop;
}

plan kalman(const sampling& rates, const values& harmonics, double tau_cycles,
            double process_variance, double dc_variance, double measurement_variance,
            bool with_ports)
{
    using kernel::complex;
    using kernel::item;
    std::vector<int> numbers = rates.harmonics(harmonics);
    const kalman_model model(rates, numbers, tau_cycles);
    const double noise = rates.positive("measurement_variance", measurement_variance);
    const auto a_sample = [&](const char* option, double variance) {
        return rates.positive(option, variance, widest_ratio * noise) / noise / rates.cycle;
    };
    values process(2 * numbers.size(), a_sample("process_variance", process_variance));
    process.push_back(a_sample("dc_variance", dc_variance));
    const values gain = model.steady_gain(process, rates.cycle);
    const matrix loop = model.closed_loop(gain);
    const std::size_t settling = settling_of(rates, loop);

    if (!with_ports)
        numbers.resize(1);
    values periods;
    for (const int number : numbers)
        periods.push_back(rates.cycle / number);
    std::vector<item> outputs(numbers.size(), item::complex);
    if (with_ports)
        outputs.push_back(item::real);
    auto process_ports = [filter = kernel::kalman(loop, gain, periods, settling),
                          ports = std::vector<complex*>(numbers.size()), with_ports](
                             const void* const* in, void* const* out, std::size_t count) mutable {
        for (complex*& port : ports)
            port = static_cast<complex*>(*out++);
        filter.process(static_cast<const float*>(*in), ports.data(),
                       with_ports ? static_cast<float*>(*out) : nullptr, count);
    };
    return {{{item::real}, outputs, outputs.size() - 1, process_ports}, settling, numbers};
}

} // namespace gr::phasor::design
