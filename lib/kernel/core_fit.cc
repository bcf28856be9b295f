// SPDX-License-Identifier: GPL-3.0-or-later
#include "core_fit.h"

#include "regression.h"

#include <vector>

// Sizes are standard deviations, as shares of the window's peak. Times are in cycles.
// The constants are this project's own choice; docs/choosing.md has the accuracy that they give.
namespace gr::phasor::kernel
{
namespace
{

constexpr std::size_t most_samples = current_window::most_samples;
constexpr auto no_evidence = -std::numeric_limits<double>::infinity();

// The primary current: a sinusoid that may drift, an offset that may bend, and a fast offset.
constexpr double free_size = 3;
constexpr double offset_cycles = 4;
constexpr double offset_slope_size = 0.15;
constexpr double offset_bend_size = 0.015;
constexpr double fast_offset_cycles = 0.5;
constexpr double fast_offset_size = 0.05;
constexpr double drift_size = 0.007;
constexpr double blind_drift_size = 0.03; ///< With no frequency from before the event.

// The noise is learnt from the residuals, and is larger while the line rings.
constexpr double first_noise = 0.01;
constexpr double least_noise = 0.0015;
constexpr double ringing_over_noise = 6;
constexpr double ringing_cycles = 0.15;
constexpr int passes = 3;

// The alternatives.
constexpr std::array<int, 5> harmonics{2, 3, 4, 5, 7};
constexpr double harmonic_size = 0.1;
/// The last two let the 2nd harmonic drift. It is the one that passes best for saturation.
constexpr std::size_t alternative_unknowns = 2 * harmonics.size() + 2;
constexpr double arc_size = 0.15;
constexpr double arc_pause_size = 0.05;
constexpr double arc_drift_size = 0.03;
constexpr double arc_current = 0.03; ///< The arc's voltage reverses within this current.
constexpr double spreading_size = 0.5;
constexpr double earliest_spreading = 0.3;  ///< Before, a kink is the event's own.
constexpr double shortest_spreading = 0.25; ///< Less does not show whether the current has grown.
constexpr double longest_collapse = 0.55;   ///< A current that stays low for longer was cleared.
/// An alternative that leaves no more than this cannot be beaten clearly.
constexpr double explained_noise = 0.002;
/// Saturation is either broad, and an alternative explains a part of it, or a few samples stand
/// out. So a small misfit is noise if each alternative leaves this share, and no sample is so many
/// times its size.
constexpr double white_share = 0.8;       // of the plain fit's noise
constexpr double white_peak = 3.5;        // standard deviations
constexpr double most_white_noise = 0.06; // of the window's peak

// The magnetising current at each extreme. Its shape and drift are shares of its size.
constexpr double magnetising_size = 1;
constexpr double first_size = 0.4; ///< What it is taken for until the first pass has measured it.
constexpr double shape_size = 0.16;
constexpr double creep_size = 0.08;
constexpr double unused_size = 0.002;
/// A wide knee at both extremes can mimic anything, so there the weaker counts only from this
/// share.
constexpr double weaker_share = 0.2;
constexpr double wide_knee = 0.1;
constexpr double least_magnetising = 0.01;
constexpr double wrong_sign_size = 0.02;
/// Less would only breed denormals.
constexpr double negligible = 1e-12;
// The share of the magnetising current that the model misses: more where the knee is narrow,
// since an error of the flux then counts for more.
constexpr double missed_share = 0.005;
constexpr double flux_error = 0.03;
constexpr double most_missed_share = 0.22;
/// Against a square loop's limit the flux stands still, and says little of the current's shape.
constexpr double square_missed_share = 0.6;
/// A current is cut off if it falls to rest within this time, by this much more than a sinusoid
/// can.
constexpr double cut_cycles = 0.06;
constexpr double cut_margin = 0.15; // of the window's peak
/// The recorder's filter smears a collapse: this share of the current's second difference.
constexpr double smear = 0.05;
/// The residuals are not independent, so the evidence overstates the odds by about this power.
constexpr double overstatement = 2;

// In flux a cycle. Less is left to the magnetising current's own change with time.
constexpr double slowest_drift = 0.02;
constexpr double fastest_drift = 0.4;
/// The next peak of the flux comes no sooner than this.
constexpr double peak_spacing = 0.7;
/// A jump is up to half a sample of the full current, and a few may add up.
constexpr double least_jump = 0.015; // of a sinusoid's peak flux
constexpr double most_jump_samples = 1.25;
/// At a peak of the flux the current is under this, and no higher flux is this near.
constexpr double resting_current = 0.1; // of the window's peak
constexpr double peak_reach = 0.3;      // cycles
constexpr double burdens_x_over_r[] = {0, 0.12, 0.25, 0.5};
/// A burden whose evidence falls short by this ends the search.
constexpr double give_up_evidence = 5; // log odds

/// Four knees. At a flux d short of its extreme, the current is (1 − d/(p·width))^p of its peak.
struct knees {
    quad widths;
    int squarings; ///< log₂ p
};

/// Steel saturates as a high power of the flux. The last four are a knee and then a straight slope.
/// A sinusoid's peak flux is 1.
constexpr knees knee_list[] = {{quad{0.015, 0.024, 0.038, 0.06}, 5},
                               {quad{0.1, 0.17, 0.29, 0.5}, 5},
                               {quad{0.032, 0.08, 0.2, 0.5}, 1}};

/// How the integral of the samples strays from the extreme at which the core saturates.
enum class flux_error_kind {
    none,
    drifts, ///< Through a recorder's own input transformer, or its converter's offset.
    jumps   ///< At each collapse that is too sharp for the samples to show when it came.
};

/// How the flux follows from the samples.
struct circuit {
    double burden_x_over_r;
    flux_error_kind limit;
};

/// The columns and the noise that every model has.
struct primary_model {
    /// The last two are the sinusoid.
    static constexpr std::size_t unknowns = 8;

    explicit primary_model(const current_window& window);

    double rows[most_samples][unknowns], sizes[unknowns];
    double times[most_samples];       ///< From half a cycle ago, which the phasor is for.
    double noise_scale[most_samples]; ///< The noise's variance over its final one.
    double integral[most_samples];
};

primary_model::primary_model(const current_window& window)
{
    const double step = window.interval, angle = two_pi * step * (1 + window.deviation);
    const double drift = window.frequency_known ? drift_size : blind_drift_size;
    const double priors[] = {
        free_size, offset_slope_size, offset_bend_size, fast_offset_size, drift,
        drift,     free_size,         free_size};
    std::copy_n(priors, unknowns, sizes);

    const std::complex<double> rotation = std::polar(1.0, angle);
    std::complex<double> wave = std::polar(1.0, -angle * (window.count - 1));
    double offset = 1, fast = std::exp(-window.first_age / fast_offset_cycles), sum = 0;
    double ringing = ringing_over_noise * std::exp(-window.first_age / ringing_cycles);
    const double offset_fall = std::exp(-step / offset_cycles);
    const double fast_fall = std::exp(-step / fast_offset_cycles);
    const double ringing_fall = std::exp(-step / ringing_cycles);
    for (std::size_t k = 0; k < window.count; ++k) {
        const double age = k * step, time = 0.5 - (window.count - 1 - k) * step;
        const double row[] = {offset,      offset * age,       offset * age * age,
                              fast,        time * wave.real(), -time * wave.imag(),
                              wave.real(), -wave.imag()};
        std::copy_n(row, unknowns, rows[k]);
        times[k] = time;
        noise_scale[k] = 1 + ringing * ringing;
        sum += window.samples[k];
        integral[k] = two_pi * step * (sum - window.samples[k] / 2);
        wave *= rotation;
        offset *= offset_fall;
        fast *= fast_fall;
        ringing *= ringing_fall;
    }
}

/// A regression on `Own` columns and then the primary current's, which learns its noise.
template <std::size_t Own>
struct model : regression<Own + primary_model::unknowns, most_samples> {
    PHASOR_INLINE model(const current_window& window, const primary_model& primary)
        : model::regression(window.samples.data(), window.count),
          count(window.count),
          noise_scale(primary.noise_scale)
    {
        for (std::size_t i = 0; i < primary_model::unknowns; ++i)
            this->sizes[Own + i] = all(primary.sizes[i]);
        for (std::size_t k = 0; k < count; ++k)
            for (std::size_t i = 0; i < primary_model::unknowns; ++i)
                this->rows[k][Own + i] = all(primary.rows[k][i]);
    }

    /// `error(k)` is what the model is expected to miss of sample k, beside the noise.
    template <class Error>
    PHASOR_INLINE void fit(Error error)
    {
        for (std::size_t k = 0; k < count; ++k) {
            const quad missed = error(k);
            this->weights[k] = 1 / (variance * noise_scale[k] + missed * missed);
        }
        this->solve();
    }

    /// Estimates the noise from the samples in which the noise outweighs the model's error.
    PHASOR_INLINE void learn_noise()
    {
        constexpr double fitted_away = 4;
        quad squares = all(0), samples = all(-fitted_away);
        for (std::size_t k = 0; k < count; ++k) {
            const quad share = variance * this->weights[k], seen = share * this->residuals[k];
            squares += seen * seen * noise_scale[k];
            samples += share * noise_scale[k];
        }
        variance = squares / larger(samples, all(1)) + least_noise * least_noise;
    }

    std::size_t count;
    const double* noise_scale;
    quad variance = all(first_noise * first_noise);
};

struct alternatives_fit {
    double plain_noise, best_noise, best_evidence;
    bool only_noise;
};

/// Where the current departs most sharply from a sinusoid and an offset.
std::size_t sharpest_kink(const current_window& window)
{
    const double tie = 1 + 2 * std::cos(two_pi * window.interval * (1 + window.deviation));
    std::size_t found = window.count;
    double sharpest = 0;
    for (std::size_t k = 3; k < window.count; ++k) {
        const double* x = &window.samples[k];
        const double kink = std::abs(x[0] - x[-3] - tie * (x[-1] - x[-2]));
        if (kink > sharpest && window.first_age + k * window.interval > earliest_spreading) {
            sharpest = kink;
            found = k - 1;
        }
    }
    return found;
}

/// Fits four models side by side: the primary current alone, with harmonics, with an arc's voltage
/// in the loop, and with a second fault from its sharpest kink on.
PHASOR_VECTORISED alternatives_fit fit_alternatives(const current_window& window,
                                                    const primary_model& primary)
{
    model<alternative_unknowns> alternatives(window, primary);
    double arc[most_samples], pause[most_samples], arc_sum = 0, pause_sum = 0, arc_mean = 0;
    for (std::size_t k = 0; k < window.count; ++k) {
        const double current = window.samples[k], step = two_pi * window.interval;
        const double voltage = current / std::sqrt(current * current + arc_current * arc_current);
        arc[k] = arc_sum + step * voltage / 2;
        pause[k] = pause_sum + step * (std::abs(voltage) - 1) / 2;
        arc_sum += step * voltage;
        pause_sum += step * (std::abs(voltage) - 1);
        arc_mean += arc[k] / window.count;
    }
    const std::size_t kink = sharpest_kink(window);
    for (std::size_t k = 0; k < window.count; ++k) {
        double spreading[alternative_unknowns] = {};
        if (k >= kink) {
            const double *now = primary.rows[k], *since = primary.rows[k - kink];
            const double columns[] = {now[6], now[7], since[0], since[1], since[2] / 4};
            for (std::size_t i = 0; i < std::size(columns); ++i)
                spreading[i] = spreading_size * columns[i];
        }
        // The kink's place is known only to a few samples, which are left free.
        if (const std::size_t near = k + 2 - kink; near < 5)
            spreading[5 + near] = harmonic_size;
        const double swing = arc[k] - arc_mean;
        const double arcing[alternative_unknowns] = {arc_size * swing, arc_pause_size * pause[k],
                                                     arc_drift_size * swing * primary.times[k]};
        const pair wave{float(primary.rows[k][6]), float(primary.rows[k][7])};
        pair power = wave;
        for (int order = 1, i = 0; i < int(harmonics.size()); ++i) {
            for (; order < harmonics[i]; ++order)
                power = power * wave;
            const double size = order * window.interval < 0.5 ? harmonic_size : 0;
            alternatives.rows[k][2 * i] = quad{0, size * power.re, arcing[2 * i], spreading[2 * i]};
            alternatives.rows[k][2 * i + 1] =
                quad{0, size * power.im, arcing[2 * i + 1], spreading[2 * i + 1]};
        }
        const pair drift = float(primary.sizes[4] * primary.times[k]) * (wave * wave);
        alternatives.rows[k][alternative_unknowns - 2] = quad{0, drift.re, 0, 0};
        alternatives.rows[k][alternative_unknowns - 1] = quad{0, drift.im, 0, 0};
    }
    std::fill_n(alternatives.sizes, alternative_unknowns, all(1));
    for (int pass = 0; pass < passes; ++pass) {
        if (pass > 0)
            alternatives.learn_noise();
        alternatives.fit([](std::size_t) { return all(0); });
    }
    const quad evidence = alternatives.evidence(), noise = root(alternatives.variance);
    const quad* sinusoid = std::end(alternatives.unknowns) - 2;
    // A current that falls at the kink is just what saturation gives, unless it stays low.
    const std::complex<double> first(sinusoid[0][3], sinusoid[1][3]);
    const std::complex<double> added(alternatives.unknowns[0][3], alternatives.unknowns[1][3]);
    const bool grows = std::norm(first + spreading_size * added) > std::norm(first);
    const bool counts =
        (window.count - kink) * window.interval > (grows ? shortest_spreading : longest_collapse);
    std::size_t best = 0;
    for (std::size_t i = 1; i < (counts ? 4 : 3); ++i)
        best = evidence[i] > evidence[best] ? i : best;
    bool only_noise = -largest(-noise) > white_share * noise[0] && noise[0] < most_white_noise;
    for (std::size_t k = 0; k < window.count; ++k)
        only_noise &= std::abs(alternatives.residuals[k][0]) <
                      white_peak * noise[0] * std::sqrt(primary.noise_scale[k]);
    return {noise[0], noise[best], evidence[best], only_noise};
}

/// Four cores' findings.
struct cores {
    quad evidence, real, imag, variance, noise, depth, recent_depth, recent_least;
};

/// The columns are, for the upper and the lower extreme in turn: the magnetising current, its
/// change with the knee's width, and its change with time.
using core_model = model<6>;

/// Turns a flux into its distance from its upper limit. Returns false if there is no drift to
/// follow.
bool to_distance(double* flux, const current_window& window, bool drifts)
{
    const std::size_t top = std::max_element(flux, flux + window.count) - flux;
    const double highest = flux[top];
    double fall = 0; // In a sample, along the line that rests on the later peaks.
    if (const std::size_t later = top + peak_spacing / window.interval;
        drifts && later < window.count) {
        fall = (highest - flux[later]) / (later - top);
        for (std::size_t k = later; k < window.count; ++k)
            fall = std::min(fall, (highest - flux[k]) / (k - top));
        fall = std::min(fall, fastest_drift * window.interval);
    }
    for (std::size_t k = 0; k < window.count; ++k)
        flux[k] = std::max(highest - fall * (double(k) - top) - flux[k], 0.0);
    return fall > slowest_drift * window.interval;
}

/// Does the same with the nearest peak of the flux as the limit. Returns false if they are all
/// level.
bool to_distance_from_peaks(double* flux, const current_window& window)
{
    const double highest = *std::max_element(flux, flux + window.count);
    const double lowest = highest - most_jump_samples * two_pi * window.interval;
    const std::size_t reach = peak_reach / window.interval;
    double limits[most_samples];
    std::fill_n(limits, window.count, highest);
    std::optional<std::size_t> last;
    bool jumped = false;
    for (std::size_t k = 0; k < window.count; ++k) {
        const double *from = flux + k - std::min(k, reach),
                     *to = flux + std::min(k + reach + 1, window.count);
        if (flux[k] < lowest ||
            (flux[k] < highest && std::abs(window.samples[k]) > resting_current) ||
            std::max_element(from, to) != flux + k)
            continue;
        const double* trough = last ? std::min_element(flux + *last, flux + k) : flux;
        std::fill(limits + (trough - flux), limits + window.count, flux[k]);
        jumped |= flux[k] < highest - least_jump;
        last = k;
    }
    for (std::size_t k = 0; k < window.count; ++k)
        flux[k] = std::max(limits[k] - flux[k], 0.0);
    return jumped;
}

/// Fills the magnetising columns. Returns false if this circuit gives nothing new.
PHASOR_INLINE bool set_magnetising(core_model& core, const current_window& window,
                                   const primary_model& primary, const knees& knee, circuit loop)
{
    double distances[2][most_samples];
    for (std::size_t k = 0; k < window.count; ++k) {
        distances[0][k] = primary.integral[k] + loop.burden_x_over_r * window.samples[k];
        distances[1][k] = -distances[0][k];
    }
    bool strays = false;
    for (double* flux : distances)
        strays |= loop.limit == flux_error_kind::jumps
                      ? to_distance_from_peaks(flux, window)
                      : to_distance(flux, window, loop.limit == flux_error_kind::drifts);
    const quad per_width = 1 / knee.widths;
    const double per_power = 1.0 / (1 << knee.squarings);
    for (std::size_t k = 0; k < window.count; ++k) {
        for (int side = 0; side < 2; ++side) {
            const quad distance = distances[side][k] * per_width;
            quad current = larger(1 - distance * per_power, all(0));
            quad slope = current > 0 ? distance : all(0);
            for (int i = 0; i < knee.squarings; ++i) {
                slope *= current;
                current *= current;
            }
            current = current > negligible ? current : all(0);
            slope = slope > negligible ? slope : all(0);
            core.rows[k][side] = side ? current : -current;
            core.rows[k][2 + side] = slope;
            core.rows[k][4 + side] = current * primary.times[k];
        }
    }
    return loop.limit == flux_error_kind::none || strays;
}

PHASOR_INLINE cores fit_knees(core_model& core, const current_window& window, const knees& knee,
                              double most_missed = most_missed_share)
{
    const std::size_t last = window.count - 1;
    const quad missed = smaller(missed_share + flux_error / knee.widths, all(most_missed));
    const quad least_share = knee.widths > wide_knee ? all(weaker_share) : all(0);
    quad peaks[] = {all(1), all(1)};
    const auto magnetising = [&](std::size_t k) {
        return peaks[1] * core.rows[k][1] - peaks[0] * core.rows[k][0];
    };
    core.variance = all(first_noise * first_noise);
    for (int side = 0; side < 2; ++side) {
        core.sizes[side] = all(magnetising_size);
        core.sizes[2 + side] = all(first_size * shape_size);
        core.sizes[4 + side] = all(first_size * creep_size);
    }
    for (int pass = 0;;) {
        core.fit([&](std::size_t k) {
            const quad before = magnetising(k - (k > 0)), now = magnetising(k),
                       after = magnetising(k + (k < last));
            const quad bend = before + after - 2 * now;
            return missed * larger(now, larger(before, after)) + smear * larger(bend, -bend);
        });
        peaks[0] = larger(core.unknowns[0], all(0));
        peaks[1] = larger(core.unknowns[1], all(0));
        if (++pass == passes)
            break;
        core.learn_noise();
        const quad least =
            least_share * larger(larger(peaks[0], peaks[1]), all(least_magnetising / weaker_share));
        for (int side = 0; side < 2; ++side) {
            const auto unused = peaks[side] < least;
            const quad size = unused ? all(unused_size) : peaks[side] + unused_size;
            core.sizes[side] = unused ? all(unused_size) : all(magnetising_size);
            core.sizes[2 + side] = shape_size * size;
            core.sizes[4 + side] = creep_size * size;
        }
    }
    quad most = all(0), least = all(window.count * window.interval < 1 ? 0 : 1);
    for (std::size_t age = 0; age <= last && age * window.interval < 1; ++age) {
        most = larger(most, magnetising(last - age));
        least = smaller(least, magnetising(last - age));
    }
    const quad wrong =
        larger(larger(-core.unknowns[0], -core.unknowns[1]), all(0)) / wrong_sign_size;
    return {core.evidence() - 0.5 * wrong * wrong,
            core.unknowns[12],
            core.unknowns[13],
            core.variance_of_last_two(),
            root(core.variance),
            larger(peaks[0], peaks[1]),
            most,
            least};
}

/// Neither a breaker, which waits for a zero, nor inrush ends a current so abruptly.
bool is_cut_off(const current_window& window)
{
    const std::size_t span = std::ceil(cut_cycles / window.interval);
    const double least_fall = two_pi * span * window.interval + cut_margin;
    const auto rests = [&](std::size_t k) { return std::abs(window.samples[k]) < resting_current; };
    for (std::size_t k = span; k + span < window.count; ++k)
        if (std::abs(window.samples[k - span]) > least_fall && rests(k) && rests(k + span))
            return true;
    return false;
}

/// Tries each knee with ever more inductive burdens, for as long as that helps.
PHASOR_VECTORISED std::vector<cores> fit_cores(const current_window& window,
                                               const primary_model& primary, bool cut_off)
{
    core_model core(window, primary);
    std::vector<cores> found;
    for (const knees& knee : knee_list) {
        double best = no_evidence, best_burden = 0;
        for (const double burden : burdens_x_over_r) {
            set_magnetising(core, window, primary, knee, {burden, flux_error_kind::none});
            found.push_back(fit_knees(core, window, knee));
            const double evidence = largest(found.back().evidence);
            if (evidence < best - give_up_evidence)
                break;
            if (evidence > best) {
                best = evidence;
                best_burden = burden;
            }
        }
        if (set_magnetising(core, window, primary, knee, {best_burden, flux_error_kind::drifts}))
            found.push_back(fit_knees(core, window, knee));
    }
    // Only a narrow knee and a resistive burden make so sharp a collapse.
    if (set_magnetising(core, window, primary, knee_list[0], {0, flux_error_kind::jumps}) ||
        cut_off)
        found.push_back(fit_knees(core, window, knee_list[0],
                                  cut_off ? square_missed_share : most_missed_share));
    return found;
}

} // namespace

last_cycle fit_last_cycle(const current_window& window)
{
    regression<4, most_samples> fit(window.samples.data(), window.count);
    const std::complex<double> rotation =
        std::polar(1.0, two_pi * window.interval * (1 + window.deviation));
    std::complex<double> wave = 1;
    for (std::size_t k = 0; k < window.count; ++k, wave *= rotation) {
        const double row[] = {1, (k - 0.5 * window.count) * window.interval, wave.real(),
                              wave.imag()};
        for (std::size_t i = 0; i < 4; ++i)
            fit.rows[k][i] = all(row[i]);
        fit.weights[k] = all(1 / (first_noise * first_noise));
    }
    std::fill_n(fit.sizes, 4, all(free_size));
    fit.solve();
    double squares = 0;
    for (std::size_t k = 0; k < window.count; ++k)
        squares += fit.residuals[k][0] * fit.residuals[k][0];
    return {fit.unknowns[0][0], std::sqrt(squares / window.count)};
}

std::optional<core_estimate> fit_core(const current_window& window)
{
    const primary_model primary(window);
    const alternatives_fit alternatives = fit_alternatives(window, primary);
    if (alternatives.only_noise ||
        (alternatives.best_noise < explained_noise && alternatives.plain_noise < first_noise))
        return std::nullopt;
    const bool cut_off = is_cut_off(window);
    const std::vector<cores> found = fit_cores(window, primary, cut_off);
    double best = no_evidence;
    for (const cores& each : found)
        best = std::max(best, largest(each.evidence));
    core_estimate mean{};
    double total = 0, power = 0;
    for (const cores& each : found) {
        for (std::size_t i = 0; i < quad_count; ++i) {
            const double odds = std::exp((each.evidence[i] - best) / overstatement);
            const std::complex<double> phasor(each.real[i], each.imag[i]);
            total += odds;
            power += odds * (std::norm(phasor) + each.variance[i]);
            mean.phasor += odds * phasor;
            mean.noise += odds * each.noise[i];
            mean.depth += odds * each.depth[i];
            mean.recent_depth += odds * each.recent_depth[i];
            mean.recent_least += odds * each.recent_least[i];
        }
    }
    return core_estimate{mean.phasor / total,
                         std::sqrt(power * total / std::norm(mean.phasor) - 1),
                         mean.noise / total,
                         alternatives.plain_noise,
                         (best - alternatives.best_evidence) / window.count,
                         mean.depth / total,
                         mean.recent_depth / total,
                         mean.recent_least / total,
                         cut_off};
}

} // namespace gr::phasor::kernel
