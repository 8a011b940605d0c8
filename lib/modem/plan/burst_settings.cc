// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/plan/burst_settings.h"

#include "base/vector.h"
#include "modem/plan/loader.h"
#include "modem/plan/modes.h"

namespace gr::unipolar::modem {
namespace {

constexpr double max_bias = 10, max_profile_db = 100;
/// A loading tries headrooms that lie this factor apart.
constexpr double headroom_factor = 1.1;
/// If a profile's mean SNR is below these limits, loaded packets are lost on a flat
/// channel, as test_loading.py shows. A paired scheme sends each value in two chips.
constexpr double least_paired_profile_db = -4.3, least_unpaired_profile_db = 0;
/// Mode 1 replaces the loading below those limits, down to this mean SNR.
constexpr double mode_1_profile_db = -7.4;
/// The least mean SNRs for a loading at baseband, where no envelope detector folds the
/// noise.
constexpr double paired_baseband_profile_db = -14, unpaired_baseband_profile_db = -10;
/// A profile that only baseband can load gets this reserve, since each packet's channel
/// estimate is rough at such an SNR.
constexpr double weak_reserve_db = 1.5;
/// A profile is far from flat once its mean SNR lies this far over its geometric mean.
constexpr double flat_spread_db = 1.2;

float bias_for(const dsp::Geometry& geometry, dsp::Modulation modulation,
               const BurstSettings& settings, double headroom)
{
    return settings.bias.value_or(settings.headroom
                                      ? geometry.scheme->default_bias(modulation)
                                      : best_bias(geometry, modulation, headroom));
}

BurstPlan plan_uniform(const dsp::Geometry& geometry, const BurstSettings& settings)
{
    const double headroom =
        settings.headroom ? *settings.headroom
                          : best_headroom(geometry, settings.modulation, *settings.code);
    return {geometry,
            {settings.modulation, settings.code},
            bias_for(geometry, settings.modulation, settings, headroom),
            headroom};
}

/// Gives the geometry and the settings the values of a mode. The bias and the headroom
/// are left to be chosen.
void apply_mode(int number, dsp::Geometry& geometry, BurstSettings& settings)
{
    const Mode& mode = modes()[dsp::in_range("mode", number, 0, modes().size() - 1)];
    geometry = {mode.scheme, geometry.fft_len, geometry.cp_len};
    settings.modulation = dsp::modulations.parse(mode.modulation);
    settings.code = fec::codes().parse(mode.fec);
    settings.bias = settings.headroom = std::nullopt;
}

float mean_db(const std::vector<float>& profile_db)
{
    double sum = 0;
    for (const float snr_db : profile_db)
        sum += std::pow(10, snr_db / 10);
    return dsp::decibels(sum / profile_db.size());
}

/// Where the noise is as strong as the signal, an envelope detector folds the noise, and
/// no subcarrier has the SNR that the loader reckons with.
bool is_envelope_linear(const dsp::Geometry& geometry,
                        const std::vector<float>& profile_db)
{
    return mean_db(profile_db) >= (geometry.chips_per_value() > 1
                                       ? least_paired_profile_db
                                       : least_unpaired_profile_db);
}

/// Clipping leaves the signal an amplitude of erf(headroom). A receiver wins the lost
/// amplitude back only on a flat channel, where the chips behind its equaliser still show
/// the limit.
double clipping_loss(const std::vector<float>& profile_db, double headroom)
{
    const double spread_db =
        mean_db(profile_db) - dsp::mean(profile_db.data(), profile_db.size());
    return std::pow(std::erf(headroom * M_SQRT1_2),
                    -2 * std::min(spread_db / flat_spread_db, 1.0));
}

void check_profile(const dsp::Geometry& geometry, const std::vector<float>& profile_db)
{
    const int bins = profile_db.size();
    dsp::require(bins == geometry.fft_len / 2 + 1,
                 "the profile was made for an fft_len of ", 2 * (bins - 1), ", not ",
                 geometry.fft_len);
    for (const float snr_db : profile_db)
        dsp::in_range("each SNR of a profile", snr_db, -max_profile_db, max_profile_db);
}

BurstPlan plan_loading(const dsp::Geometry& geometry, const BurstSettings& settings)
{
    const dsp::Geometry own = geometry.layer_geometry(0);
    const double reserve = is_envelope_linear(geometry, settings.profile_db)
                               ? 1
                               : std::pow(10, weak_reserve_db / 10);
    const auto plan_with = [&](double headroom) -> std::optional<BurstPlan> {
        const float bias =
            bias_for(geometry, dsp::Modulation::qam256, settings, headroom);
        // A profile shows the noise of two chips, with a sigma_x of a fifth of the peak.
        const double chip_noise =
            std::pow((bias + headroom) * geometry.sigma_x() / plain_headroom, 2) / 2 *
            clipping_loss(settings.profile_db, headroom) * reserve;
        const double distortion =
            geometry.needs_bias()
                ? (clipping_noise(geometry, headroom) + clipping_noise(geometry, bias)) /
                      2
                : clipping_noise(geometry, headroom);
        std::vector<float> noise;
        for (const float snr_db : settings.profile_db)
            noise.push_back(chip_noise * own.chips_per_value() * own.subcarrier_gain() *
                            std::pow(10, (settings.margin_db - snr_db) / 10));
        const auto coding = load(geometry, noise, distortion);
        return coding ? std::optional(BurstPlan{geometry, *coding, bias, headroom})
                      : std::nullopt;
    };

    const auto rate = [&](const std::optional<BurstPlan>& plan) {
        return plan ? plan->coding.bits_per_chip(geometry) : 0;
    };
    std::optional<BurstPlan> best = plan_with(settings.headroom.value_or(plain_headroom));
    for (double headroom = plain_headroom;
         !settings.headroom && (headroom /= headroom_factor) > min_auto_headroom;)
        if (const auto tried = plan_with(headroom); rate(tried) > rate(best))
            best = tried;
    dsp::require(best.has_value(),
                 "the profile shows too little SNR to send anything with a margin of ",
                 settings.margin_db, " dB: use mode 0 with no profile");
    return *best;
}

} // namespace

BurstPlan BurstPlanner::plan(const BurstSettings& settings)
{
    dsp::require(settings.amplitude > 0 && settings.amplitude <= 1,
                 "amplitude must be above 0 and at most 1, not ", settings.amplitude);
    if (settings.bias)
        dsp::in_range("bias", *settings.bias, d_geometry.scheme->levels().min_bias,
                      max_bias);
    dsp::Geometry geometry = d_geometry;
    BurstSettings chosen = settings;
    if (settings.mode)
        apply_mode(*settings.mode, geometry, chosen);
    if (const dsp::OwnScheme* own = geometry.scheme->own()) {
        dsp::require(chosen.profile_db.empty(), "a profile loads subcarriers, which ",
                     own->name(), " does not show to the modem");
        return {geometry,
                {dsp::Modulation::bpsk, chosen.code},
                float(chosen.bias.value_or(0)),
                own_headroom(*own, chosen.pulse, *chosen.code, chosen.headroom)};
    }
    if (chosen.profile_db.empty())
        return plan_uniform(geometry, chosen);

    const auto causes = [](const BurstSettings& s) {
        return std::tie(s.profile_db, s.margin_db, s.bias, s.headroom, s.mode);
    };
    if (!d_loaded || causes(d_loaded->first) != causes(settings)) {
        check_profile(geometry, chosen.profile_db);
        const bool can_load =
            d_baseband || is_envelope_linear(geometry, chosen.profile_db);
        dsp::require(
            mean_db(chosen.profile_db) - chosen.margin_db >=
                (!can_load                        ? mode_1_profile_db
                 : geometry.chips_per_value() > 1 ? paired_baseband_profile_db
                                                  : unpaired_baseband_profile_db),
            "the profile shows too little SNR for loading: use mode 0 with no profile");
        if (!can_load)
            apply_mode(1, geometry, chosen);
        d_loaded = {settings, (can_load ? plan_loading : plan_uniform)(geometry, chosen)};
    }
    return d_loaded->second;
}

} // namespace gr::unipolar::modem
