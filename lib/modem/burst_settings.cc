// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/burst_settings.h"

#include "modem/loader.h"
#include "modem/modes.h"

namespace gr::unipolar::modem {
namespace {

constexpr double max_bias = 10, max_margin_db = 40, max_profile_db = 100;
constexpr double headroom_step = 1.1;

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

BurstPlan plan_mode(const dsp::Geometry& shape, int number)
{
    const Mode& mode = modes()[dsp::in_range("mode", number, 0, modes().size() - 1)];
    return plan_uniform({mode.scheme, shape.fft_len, shape.cp_len, mode.layers},
                        {dsp::modulations.parse(mode.modulation),
                         fec::codes().parse(mode.fec),
                         {},
                         1,
                         {}});
}

} // namespace

BurstPlan BurstPlanner::plan(const BurstSettings& settings)
{
    dsp::require(settings.amplitude > 0 && settings.amplitude <= 1,
                 "amplitude must be above 0 and at most 1, not ", settings.amplitude);
    if (settings.bias)
        dsp::in_range("bias", *settings.bias, d_geometry.scheme->levels().min_bias,
                      max_bias);
    dsp::in_range("margin", settings.margin_db, -max_margin_db, max_margin_db);
    dsp::require(
        !settings.mode || settings.profile_db.empty(),
        "mode and profile both choose the modulation and the code: give only one");
    if (settings.mode)
        return plan_mode(d_geometry, *settings.mode);
    if (settings.profile_db.empty())
        return plan_uniform(d_geometry, settings);

    const auto causes = [](const BurstSettings& s) {
        return std::tie(s.profile_db, s.margin_db, s.bias, s.headroom);
    };
    if (!d_loaded || causes(d_loaded->first) != causes(settings))
        d_loaded = {settings, plan_loading(settings)};
    return d_loaded->second;
}

BurstPlan BurstPlanner::plan_loading(const BurstSettings& settings) const
{
    const int bins = settings.profile_db.size();
    dsp::require(bins == d_geometry.fft_len / 2 + 1,
                 "the profile was made for an fft_len of ", 2 * (bins - 1), ", not ",
                 d_geometry.fft_len);
    for (const float snr_db : settings.profile_db)
        dsp::in_range("each SNR of a profile", snr_db, -max_profile_db, max_profile_db);

    const dsp::Geometry own = d_geometry.layer_geometry(0);
    const auto plan_with = [&](double headroom) -> std::optional<BurstPlan> {
        const float bias =
            bias_for(d_geometry, dsp::Modulation::qam256, settings, headroom);
        // A profile shows the noise of two chips, with a sigma_x of a fifth of the peak.
        const double chip_noise =
            std::pow((bias + headroom) * d_geometry.sigma_x() / plain_headroom, 2) / 2;
        const double distortion = d_geometry.scheme->levels().min_bias > 0
                                      ? (clipping_noise(d_geometry, headroom) +
                                         clipping_noise(d_geometry, bias)) /
                                            2
                                      : clipping_noise(d_geometry, headroom);
        std::vector<float> noise;
        for (const float snr_db : settings.profile_db)
            noise.push_back(chip_noise * own.chips_per_value() * own.carrier_gain() *
                            std::pow(10, (settings.margin_db - snr_db) / 10));
        const auto coding = load(d_geometry, noise, distortion);
        return coding ? std::optional(BurstPlan{d_geometry, *coding, bias, headroom})
                      : std::nullopt;
    };

    const auto rate = [&](const std::optional<BurstPlan>& plan) {
        return plan ? plan->coding.bits_per_chip(d_geometry) : 0;
    };
    std::optional<BurstPlan> best = plan_with(settings.headroom.value_or(plain_headroom));
    for (double headroom = plain_headroom;
         !settings.headroom && (headroom /= headroom_step) > min_auto_headroom;)
        if (const auto tried = plan_with(headroom); rate(tried) > rate(best))
            best = tried;
    dsp::require(best.has_value(),
                 "the profile shows too little SNR to send anything with a margin of ",
                 settings.margin_db, " dB");
    return *best;
}

} // namespace gr::unipolar::modem
