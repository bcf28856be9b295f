// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/phasor/kernel/clip_detector.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace gr::phasor::kernel
{
namespace
{

// In cycles.
constexpr double shortest_top = 0.03;       // a shorter one takes under 0.05 % of the fundamental
constexpr double shortest_noisy_top = 0.15; // rectifier loads flatten real mains for up to 0.13
constexpr double slope_step = 0.01;         // an edge of under two such steps is a square wave's
constexpr double look_back = 2;             // the waveform that is judged with a top
constexpr int remembered = 500;       // a rail is the extreme of at least so many, glitches aside
constexpr double least_lobe = 0.37;   // rise and top: a sine's are 1/2, a rectifier's 1/3
constexpr double half_wave = 0.45;    // the rest of a half-wave rectifier, less a margin
constexpr double longest_rise = 0.15; // of a sine that is clipped for as long as that

// Shares of the swing from peak to peak.
constexpr float noise_band = 0.002f;   // the converter's noise on an amplifier that saturates
constexpr float near_zero = 0.1f;      // a current at rest, with its offset
constexpr float near_limit = 0.001f;   // a few counts, by which a stated limit may be out
constexpr float hard_edge = 0.02f;     // the last step of an overload
constexpr float lopsided_pair = 0.02f; // no smooth peak has two equal samples and such neighbours

constexpr double least_slope_ratio = 0.6;    // of successive steps; a clipped sine's is 0.7 or more
constexpr double least_slope = 2;            // counts a step; a quantised exponential ends with 1
constexpr double least_overshoot = 8;        // counts; rounding a smooth peak gives under 4
constexpr double least_noisy_overshoot = 30; // times the scatter of the top
constexpr double fine_range = 1000;          // counts between the limits of a real converter
constexpr double coarse_cycle = 12;          // samples; with fewer, even mild clipping has no edge
constexpr double odds = 1e5;                 // against noise having made the samples equal
constexpr double odds_at_limit = 1e2;        // the limit is a single sample's chance
constexpr double most_per_cycle = 1e7;       // samples; the history then takes 256 MB

/// The converter's count: the largest step of which all short gaps between the values are
/// multiples. Values that show none are taken to have an eighth of their smallest gap.
double count_among(std::vector<float> values)
{
    constexpr int finest = 8;
    constexpr double short_gap = 20, rounding = 0.2; // counts; text rounds what it prints
    std::sort(values.begin(), values.end());
    std::vector<double> gaps;
    for (std::size_t n = 1; n < values.size(); ++n)
        if (values[n] > values[n - 1])
            gaps.push_back(double(values[n]) - values[n - 1]);
    std::sort(gaps.begin(), gaps.end());
    const double smallest = gaps.empty() ? INFINITY : gaps.front();
    for (int parts = 1; parts < finest; ++parts) {
        // The gaps so far refine the count, so that its own rounding does not add up.
        double sum = smallest, whole_counts = parts;
        const auto is_whole = [&](double gap) {
            const double counts = gap / sum * whole_counts;
            sum += gap;
            whole_counts += std::round(counts);
            return gap > short_gap * smallest || std::abs(counts - std::round(counts)) < rounding;
        };
        if (std::all_of(gaps.begin(), gaps.end(), is_whole))
            return smallest / parts;
    }
    return smallest / finest;
}

/// Whether a value is an integer, or a 16-bit one as a share of full scale.
bool is_count(float value)
{
    const float counts = std::abs(value) < 1 ? value * 32768 : value;
    return counts == std::round(counts);
}

} // namespace

clip_detector::clip_detector(double samples_per_cycle, float low, float high, bool may_be_counts)
    : d_cycle(samples_per_cycle), d_low(low), d_high(high), d_may_be_counts(may_be_counts)
{
    if (!(d_cycle >= 1 && d_cycle <= most_per_cycle))
        throw std::invalid_argument("the test for clipping needs 1 to 1e7 samples a cycle");
    d_step = std::max(std::lround(slope_step * d_cycle), 1L);
    d_shortest = std::max(std::ceil(shortest_top * d_cycle), 2.0);
    d_shortest_noisy = std::max(std::lround(shortest_noisy_top * d_cycle), 5L);
    d_look_back = std::ceil(look_back * d_cycle) + 4;
    std::size_t size = 1;
    while (size <= std::size_t(d_look_back))
        size *= 2;
    d_history.resize(size);
}

void clip_detector::rewind()
{
    d_now = d_left_in_cycle = 0;
    d_equal = d_noisy = {};
    d_this_cycle = d_last_cycle = no_samples;
    d_noise_band = 0;
    for (rail& each : d_rails)
        each.samples_on = 0;
}

void clip_detector::process(const float* in, std::size_t count, std::vector<range>& found)
{
    for (const float* end = in + count; in < end; ++in, ++d_now) {
        const float value = std::isfinite(*in) ? *in : NAN;
        d_history[d_now & (d_history.size() - 1)] = value;
        d_this_cycle.low = std::min(d_this_cycle.low, value);
        d_this_cycle.high = std::max(d_this_cycle.high, value);
        if (--d_left_in_cycle < 0)
            end_cycle();
        if (d_rails[0].level < INFINITY || d_rails[1].level < INFINITY)
            follow_rails(value, found);
        if (value != d_equal.low) {
            if (d_now - d_equal.start >= d_shortest)
                end_run(d_equal, found);
            d_equal = {d_now, value, value};
        }
        const float low = std::min(value, d_noisy.low), high = std::max(value, d_noisy.high);
        if (high - low <= d_noise_band && !std::isnan(d_noisy.low)) {
            d_noisy = {d_noisy.start, low, high};
            continue;
        }
        if (d_now - d_noisy.start >= d_shortest_noisy && d_noisy.low < d_noisy.high)
            end_run(d_noisy, found);
        d_noisy = {d_now, value, value};
    }
}

void clip_detector::end_cycle()
{
    d_noise_band = std::max(0.0f, noise_band * (d_this_cycle.high - d_this_cycle.low));
    if (++d_cycles % remembered == 0)
        d_old_peaks = std::exchange(d_peaks, {-INFINITY, -INFINITY});
    // What was reached in only one of two successive cycles may be a glitch.
    d_peaks[0] = std::max(d_peaks[0], std::min(d_this_cycle.high, d_last_cycle.high));
    d_peaks[1] = std::max(d_peaks[1], -std::max(d_this_cycle.low, d_last_cycle.low));
    d_last_cycle = std::exchange(d_this_cycle, no_samples);
    d_left_in_cycle = d_look_back / 2;
}

void clip_detector::follow_rails(float value, std::vector<range>& found)
{
    for (rail& each : d_rails) {
        const float beyond = value - each.level;
        value = -value;
        if (beyond > 2 * each.tolerance)
            each = {};
        each.samples_on = beyond >= -each.tolerance ? each.samples_on + 1 : 0;
        if (each.samples_on < d_shortest)
            continue;
        const std::int64_t start = d_now + 1 - each.samples_on;
        if (!found.empty() && found.back().start == start)
            found.pop_back();
        found.push_back({start, start + d_shortest - 1, d_now + 1});
    }
}

void clip_detector::end_run(const run& flat, std::vector<range>& found)
{
    const float level = flat.low + (flat.high - flat.low) / 2;
    const float sign = at(d_now) < level ? 1 : -1;
    rail& known = d_rails[sign < 0];
    if (std::abs(sign * level - known.level) <= known.tolerance || !is_flat_top(flat, sign))
        return;
    known = {sign * level, flat.high - flat.low};
    found.push_back({flat.start, d_now, d_now + 1});
}

bool clip_detector::is_flat_top(const run& flat, float sign) const
{
    const std::int64_t length = d_now - flat.start;
    const std::int64_t oldest = std::max<std::int64_t>(d_now - d_look_back, 0);
    const float level = sign > 0 ? flat.high : flat.low, scatter = flat.high - flat.low;
    const auto depth = [&](std::int64_t sample) { return sign * (level - at(sample)); };
    const auto before = [&](std::int64_t samples) { return depth(flat.start - samples); };
    if (length > d_cycle || flat.start - 3 * d_step < oldest || !(depth(d_now) > scatter))
        return false;

    const bool at_limit =
        std::abs(level - (sign > 0 ? d_high : d_low)) <= near_limit * (d_high - d_low);
    if (!at_limit &&
        sign * level + 2 * scatter < std::max(d_peaks[sign < 0], d_old_peaks[sign < 0]))
        return false;
    if (at_limit && scatter == 0 && length >= 3 && is_overload(flat))
        return true;

    std::int64_t step = d_step;
    if (at_limit && before(3 * step) == before(2 * step))
        step = 1;
    const double slope = before(2 * step) - before(step);
    const double earlier_slope = before(3 * step) - before(2 * step);
    if (!(before(step) > 0 && earlier_slope > 0 && slope >= least_slope_ratio * earlier_slope))
        return false;

    std::int64_t rise = 3 * step;
    while (flat.start - rise - step >= oldest && before(rise + step) > before(rise))
        rise += step;
    if (rise + length < least_lobe * d_cycle)
        return false;

    if (scatter > 0 && !is_noise(flat))
        return false;

    float swing = 0;
    for (std::int64_t sample = oldest; sample < flat.start; ++sample) {
        if (depth(sample) < -scatter)
            return false;
        swing = std::max(swing, depth(sample));
    }
    const bool is_lopsided = std::abs(before(1) - depth(d_now)) > lopsided_pair * swing;
    if (length < 3 * d_step && !((at_limit || (d_step == 1 && scatter == 0)) && is_lopsided))
        return false;

    const bool counts = d_may_be_counts && is_count(at(flat.start - 1)) &&
                        is_count(at(flat.start - 2)) && is_count(at(flat.start - 3));
    if (std::abs(level) < near_zero * swing && !(counts && level == 0))
        return false;
    if (!counts && !at_limit && swing == std::abs(level))
        return false; // a magnitude that rose from zero, and no waveform
    if (!at_limit && length >= half_wave * d_cycle && rise >= longest_rise * d_cycle)
        return false;
    // A parabola that enters with this slope would peak so far beyond the top.
    return is_beyond_chance(flat, slope, slope / step * (length - 1) / 4, at_limit);
}

/// Whether a top at a stated limit is clipped although too few samples lie on its edge to tell.
bool clip_detector::is_overload(const run& flat) const
{
    const float range = d_high - d_low, edge = std::abs(flat.low - at(flat.start - 1));
    if (!(edge >= hard_edge * range))
        return false;
    if (d_may_be_counts && d_cycle < coarse_cycle)
        return d_now - flat.start < d_cycle / 2;
    // A square or stepped wave takes few values, and so does a signal of a few counts.
    std::vector<float> values = recent();
    std::sort(values.begin(), values.end());
    values.erase(std::unique(values.begin(), values.end()), values.end());
    return values.size() >= d_cycle && range >= fine_range * count_among(values);
}

std::vector<float> clip_detector::recent() const
{
    std::vector<float> values;
    for (auto sample = std::max<std::int64_t>(d_now - d_look_back, 0); sample <= d_now; ++sample)
        if (!std::isnan(at(sample)))
            values.push_back(at(sample));
    return values;
}

/// Noise goes up and down, but an edge that settles or a smooth peak turns once at most.
bool clip_detector::is_noise(const run& flat) const
{
    int turns = 0;
    float last_change = 0;
    for (auto sample = flat.start + 1; sample < d_now; ++sample)
        if (const float change = at(sample) - at(sample - 1); change != 0)
            turns += std::exchange(last_change, change) * change < 0;
    return turns > 1;
}

bool clip_detector::is_beyond_chance(const run& flat, double slope, double overshoot,
                                     bool at_limit) const
{
    std::vector<float> values = recent();
    const auto on_top = std::count_if(values.begin(), values.end(), [&](float value) {
        return flat.low <= value && value <= flat.high;
    });
    const double count = std::max<double>(count_among(std::move(values)), flat.high - flat.low);
    // Noise puts a sample on the top's level with a chance of count / overshoot at most.
    return on_top > 2 && overshoot >= least_noisy_overshoot * (flat.high - flat.low) &&
           slope >= least_slope * count && overshoot >= least_overshoot * count &&
           std::pow(overshoot / count, on_top - 1) >= (at_limit ? odds_at_limit : odds);
}

} // namespace gr::phasor::kernel
