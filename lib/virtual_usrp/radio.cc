// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/radio.h"

#include "base/simd.h"

#include <uhd/exception.hpp>

#include <mutex>
#include <thread>

namespace gr::unipolar::virtual_usrp {
namespace {

/// How long UHD waits for a networked radio to answer a command.
constexpr std::chrono::seconds command_timeout(2);

/// The finaliser of SplitMix64.
std::uint64_t mixed(std::uint64_t x)
{
    x += 0x9e3779b97f4a7c15;
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return x ^ x >> 31;
}

} // namespace

Radio::Radio(const Settings& given)
    : settings(given), claim(given), air(given), identity(mixed(given.seed))
{
    for (const char letter :
         given.serial.empty() ? std::to_string(air.own_index()) : given.serial)
        identity = mixed(identity + letter);
    const double error_ppm =
        given.model.reference_ppm * (2 * uniform(reference_error) - 1);
    lo_scale = 1 + 1e-6 * given.lo_ppm.value_or(error_ppm);
    clock_scale = 1 + 1e-6 * given.clock_ppm.value_or(error_ppm);
    sampling_phase = given.sampling_phase.value_or(uniform(sampling_instant));
    fall_silent(); // the station may have been a killed process's
    const std::scoped_lock lock(air);
    opened_s = air.now_s();
    vanish_s = opened_s + given.vanish_after_s.value_or(Timeline::forever_s);
    time_origin = -opened_s * clock_scale;
}

Radio::~Radio() { fall_silent(); }

void Radio::fall_silent()
{
    const std::scoped_lock lock(air);
    const double now = air.now_s();
    Station& station = air.own();
    for (std::int64_t age = 0; age < station.bursts_kept(); ++age) {
        Burst& burst = station.recent(age);
        if (burst.end_s() <= now)
            break;
        burst.start_s = std::min(burst.start_s, now);
        burst.count = (now - burst.start_s) * burst.rate_hz;
    }
    station.sent_until_s = std::min(station.sent_until_s, now);
    station.sending = station.listening = false;
}

Tuning Radio::true_tuning(const Chain& chain) const
{
    Tuning tuning{};
    tuning.lo_hz = chain.real ? 0 : chain.lo_hz * lo_scale;
    tuning.centre_hz = tuning.lo_hz + chain.shift_hz * clock_scale;
    tuning.gain_db = chain.gain_db;
    const double full_scale_dbm = settings.model.tx.full_scale_dbm + chain.gain_db;
    const double slope_db = settings.tx_slope_db_per_ghz * chain.lo_hz / 1e9;
    tuning.amplitude = chain.real ? 1 : from_db(full_scale_dbm - slope_db);
    tuning.one_db_level = settings.compression_dbm && !chain.real
                              ? from_db(*settings.compression_dbm - full_scale_dbm)
                              : INFINITY;
    return tuning;
}

void Radio::apply_settings()
{
    const double now = air.now_s();
    second_rx = {rx.rate_hz, rx.lo_hz, second_rx.shift_hz, second_rx.gain_db,
                 false,      false,    rx.locked_s,        rx.settled_s};
    for (const auto& [chain, timeline] : {std::pair(&rx, &air.own().rx_tunings[0]),
                                          {&second_rx, &air.own().rx_tunings[1]},
                                          {&tx, &air.own().tx_tunings}}) {
        const double settled_s = chain->real ? now : std::max(now, chain->settled_s);
        Tuning tuning = true_tuning(*chain);
        for (const auto& [from_s, passes] :
             {std::pair(now, false), {settled_s, true}, {vanish_s, false}}) {
            tuning.from_s = from_s;
            tuning.passes = passes;
            timeline->set(tuning);
        }
    }
}

void Radio::require_answer()
{
    std::unique_lock lock(air);
    if (!has_vanished())
        return;
    require_transport();
    lock.unlock();
    std::this_thread::sleep_for(command_timeout);
    throw uhd::op_timeout("the virtual USRP did not answer a command");
}

void Radio::require_transport()
{
    if (settings.model.is_usb && has_vanished())
        throw uhd::io_error("the virtual USRP is unplugged: LIBUSB_TRANSFER_NO_DEVICE");
}

std::uint64_t Radio::draw(std::uint64_t purpose) const
{
    return mixed(identity + mixed(purpose));
}

double Radio::next_tick_s(const Chain& chain, double air_s) const
{
    // The slack keeps an instant that is already on the grid where it is.
    const double rate = true_rate_hz(chain);
    return (std::ceil(air_s * rate - sampling_phase - 1e-3) + sampling_phase) / rate;
}

double Radio::path_loss_db(double air_s) const
{
    double loss_db = settings.path_loss_db;
    for (const Fade& fade : settings.fades) {
        const double into_s = air_s - opened_s - fade.start_s;
        if (into_s >= 0 && into_s < fade.length_s)
            loss_db += fade.depth_db;
    }
    return loss_db;
}

int Radio::cic_ratio(const Chain& chain) const
{
    return settings.cic_droop ? std::lround(settings.master_clock_hz / chain.rate_hz) : 0;
}

std::int16_t Radio::convert(float value) const
{
    const auto steps = static_cast<int>(settings.converter_steps);
    const auto code =
        static_cast<int>(dsp::bounded(value * steps + steps + 0.5F, 0, 2 * steps - 1));
    return (code - steps) * (32768 / steps);
}

} // namespace gr::unipolar::virtual_usrp
