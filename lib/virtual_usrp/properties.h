// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "virtual_usrp/radio.h"

#include <uhd/property_tree.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/types/stream_cmd.hpp>
#include <uhd/usrp/dboard_eeprom.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>

namespace gr::unipolar::virtual_usrp {

using Node = uhd::fs_path;
inline const Node board = "/mboards/0";

/// Describes the radio as multi_usrp expects, and joins each property to the Radio. Slot
/// A is the RF front end. Slot B is an LFRX and an LFTX, as on an N210.
class Properties
{
    /// A callback that runs `action` under the air's lock.
    template <typename Action>
    auto locked(Action action) const
    {
        return [this, action](const auto&... value) {
            const std::scoped_lock lock(d_radio.air);
            return action(value...);
        };
    }

    /// As locked(), for an action that fails once the radio has vanished.
    template <typename Action>
    auto command(Action action) const
    {
        return locked([this, action](const auto&... value) {
            d_radio.require_answer();
            return action(value...);
        });
    }

public:
    explicit Properties(Radio& radio) : d_radio(radio), d_model(radio.model)
    {
        motherboard();
        for (const bool sends : {false, true}) {
            for (int channel = 0; channel < d_model.channels; ++channel) {
                dsp({sends, channel});
                rf_board({sends, channel});
            }
            slot({sends, 0}, "A");
            if (d_model.has_lf_boards)
                lf_board({sends, 0});
            subdevices({sends, 0});
        }
    }

    const uhd::property_tree::sptr tree = uhd::property_tree::make();

private:
    using Names = std::vector<std::string>;
    using Range = uhd::meta_range_t;
    using Time = uhd::time_spec_t;

    static constexpr double ad9361_narrowest_filter_hz = 200e3;

    template <typename Value>
    uhd::property<Value>& create(const Node& path, const Value& value)
    {
        return tree->create<Value>(path).set(value);
    }

    /// A property whose later values go to a command().
    template <typename Value, typename Action>
    uhd::property<Value>& setting(const Node& path, const Value& first, Action action)
    {
        return create(path, first).add_coerced_subscriber(command(action));
    }

    /// `other_names` maps each name that is accepted, but not listed, to an option.
    uhd::property<std::string>& choice(const Node& path, const Names& options,
                                       const uhd::device_addr_t& other_names = {})
    {
        create(path / "options", options);
        const auto chosen = [=](const std::string& given) {
            const std::string value = other_names.get(given, given);
            if (!std::count(options.begin(), options.end(), value))
                throw uhd::value_error("invalid " + path.leaf() + " '" + value + "'");
            return value;
        };
        return create(path / "value", options[0]).set_coercer(chosen);
    }

    /// The value starts at the top of the range, and is clipped in silence, as in UHD.
    uhd::property<double>& ranged(const Node& path, const Range& range)
    {
        create(path / "range", range);
        return create(path / "value", range.stop()).set_coercer([=](double value) {
            return range.clip(value, true);
        });
    }

    /// The sensor shows a lock from the wall time `locked_s` on.
    void lock_sensor(const Node& path, const char* name, const double& locked_s,
                     bool asks_fpga)
    {
        tree->create<uhd::sensor_value_t>(path).set_publisher(command([=, &locked_s] {
            if (asks_fpga)
                d_radio.await_queue();
            return uhd::sensor_value_t(name, wall_s() >= locked_s, "locked", "unlocked");
        }));
    }

    void motherboard()
    {
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["name"] = "virtual";
        eeprom["serial"] = d_radio.serial;
        create("/name", d_model.name);
        create(board / "name", d_model.name);
        create(board / "eeprom", eeprom);
        auto& clock = tree->create<double>(board / "tick_rate");
        clock.set_publisher(locked([this] { return d_radio.clock_hz; }));
        if (d_model.is_b2xx) {
            clock.add_coerced_subscriber(
                command([this](double hertz) { d_radio.set_clock(hertz); }));
            setting(board / "auto_tick_rate", d_radio.clock_follows_rates,
                    [this](bool on) { d_radio.clock_follows_rates = on; });
        }
        if (d_model.has_fpga)
            tree->create<Time>(board / "time/cmd")
                .add_coerced_subscriber(
                    locked([this](const Time& time) { d_radio.command_time = time; }));
        // As on a B2xx, the internal clock never shows as locked.
        choice(board / "clock_source", {"internal", "external"})
            .add_coerced_subscriber(command([this](const std::string& source) {
                d_radio.ref_locked_s = source == "internal"
                                           ? forever_s
                                           : wall_s() + d_radio.settings.ref_lock_time_s;
            }));
        lock_sensor(board / "sensors/ref_locked", "Ref", d_radio.ref_locked_s, false);
        choice(board / "time_source", d_model.is_rfnoc
                                          ? Names{"internal", "external"}
                                          : Names{"none", "internal", "external"});

        // A pulse comes at each whole second of air time.
        for (const bool pulse : {false, true})
            setting(board / (pulse ? "time/pps" : "time/now"), Time(),
                    [=](const Time& time) {
                        const double now = d_radio.air.now_s();
                        d_radio.time_origin =
                            time - (pulse ? std::ceil(now) : now) * d_radio.clock_scale;
                    })
                .set_publisher(command([=] {
                    d_radio.await_queue();
                    const double now = d_radio.air.now_s();
                    return d_radio.device_time(pulse ? std::floor(now) : now);
                }));
    }

    void dsp(Way way)
    {
        const Node path = board / (way.name() + "_dsps") / way.channel;
        tree->create<Range>(path / "rate/range").set_publisher(locked([=] {
            return d_radio.rates(way);
        }));
        create(path / "rate/value", d_radio.chain(way).rate_hz)
            .set_coercer(
                command([=](double rate) { return d_radio.set_rate(way, rate); }));
        tree->create<Range>(path / "freq/range").set_publisher(locked([this] {
            const double most = d_model.has_fpga * d_radio.clock_hz / 2;
            return Range(-most, most);
        }));
        const double sign = way.sends ? 1 : -1;
        setting(path / "freq/value", 0.0, [=](double hertz) {
            if (const double step_hz = 0x1p-24 * d_radio.clock_hz; d_model.is_rfnoc)
                hertz = step_hz * std::round(hertz / step_hz);
            d_radio.write(way, &Chain::shift_hz, sign * d_radio.wrapped(hertz),
                          d_radio.queue_write());
        }).set_publisher(locked([=] { return sign * d_radio.chain(way).shift_hz; }));
        if (!way.sends)
            tree->create<uhd::stream_cmd_t>(path / "stream_cmd")
                .add_coerced_subscriber([=](const auto& order) {
                    if (const auto streamer = d_radio.rx_streamers[way.channel].lock())
                        streamer->issue_stream_cmd(order);
                });
    }

    /// A slot's converter, its EEPROM, and its receiver's removal of DC.
    void slot(Way way, const std::string& name)
    {
        uhd::usrp::dboard_eeprom_t eeprom;
        eeprom.serial = d_radio.settings.air; // radios on two airs may have one serial
        create(board / "dboards" / name / (way.name() + "_eeprom"), eeprom);
        const Node codec = board / (way.name() + "_codecs") / name;
        create<std::string>(codec / "name", "Virtual converter");
        create(codec / "gains", 0);
        if (way.sends)
            return;
        const Node dc = board / "rx_frontends" / name / "dc_offset";
        // Switching off keeps the estimate, as in the FPGA.
        setting(dc / "enable", true, [this](bool on) {
            if (d_model.has_dc_switch)
                d_radio.removes_dc = on;
            else if (on)
                throw uhd::not_implemented_error("DC removal has no switch here");
        });
        if (!d_model.is_b2xx) // on a B2xx, UHD only warns
            setting(dc / "value", std::complex(0.0), [this](std::complex<double> offset) {
                if (!d_model.has_dc_switch || d_model.has_ad9361)
                    throw uhd::not_implemented_error("no DC offset can be set here");
                d_radio.dc_estimates[0] = -offset;
            });
    }

    void subdevices(Way way)
    {
        using Spec = uhd::usrp::subdev_spec_t;
        const std::string rf = "A:" + d_model.front_end;
        const std::string all = d_model.channels > 1 ? "A:A A:B" : rf;
        setting(board / (way.name() + "_subdev_spec"), Spec(all), [=](const Spec& spec) {
            d_radio.write(way, &Chain::real, spec[0].db_name == "B");
        }).set_coercer([=, has_lf = d_model.has_lf_boards](const Spec& spec) {
            const std::string text = spec.to_string();
            if (text != all && text != rf && !(has_lf && text == "B:A"))
                throw uhd::value_error("the subdevice must be " + rf +
                                       (has_lf ? " or B:A" : "") + ", not " + text);
            return spec;
        });
    }

    Node front_end(Way way, const char* slot, const std::string& name,
                   const std::string& connection)
    {
        const Node path = board / "dboards" / slot / (way.name() + "_frontends") /
                          (way.channel ? "B" : d_model.front_end);
        create(path / "name", name);
        create(path / "connection", connection);
        create(path / "use_lo_offset", false);
        return path;
    }

    void rf_board(Way way)
    {
        const Node path = front_end(way, "A", d_model.board_name, "IQ");
        const std::string shared = d_model.shared_connector,
                          rx_only = d_model.rx_connector;
        choice(path / "antenna", way.sends ? Names{shared} : Names{rx_only, shared},
               "TX/RX=" + shared + ",RX2=" + rx_only)
            .add_coerced_subscriber(command([=](const std::string& name) {
                d_radio.write(way, &Chain::shares_antenna, name == shared);
            }));
        const double widest_hz = d_model.bandwidth_hz;
        ranged(path / "bandwidth",
               {d_model.has_ad9361 ? ad9361_narrowest_filter_hz : widest_hz, widest_hz})
            .add_coerced_subscriber(command([=](double hertz) {
                d_radio.write({way.sends, Way::both}, &Chain::filter_hz, hertz);
            }));
        ranged(path / "freq", d_model.lo_range_hz)
            .add_coerced_subscriber(
                command([=](double hertz) { d_radio.retune(way.sends, hertz); }))
            .set(100e6)
            .set_publisher(locked([=] { return d_radio.chain(way).lo_hz; }));
        lock_sensor(path / "sensors/lo_locked", "LO", d_radio.lo_locked_s[way.sends],
                    d_model.times_front_end);

        const Side& side = d_model.side(way.sends);
        const Range gains(0.0, side.top_gain_db, side.gain_step_db);
        create(path / "gains/PGA/range", gains);
        setting(path / "gains/PGA/value", 0.0, [=](double gain) {
            d_radio.write(way, &Chain::gain_db, gain, d_radio.queue_front_end_write());
        }).set_coercer(locked([=](double gain) {
            const bool is_low_band = !way.sends && d_radio.chain(way).lo_hz <= 500e6;
            return gains.clip(
                is_low_band ? std::min(gain, d_model.low_band_top_gain_db) : gain, true);
        }));
    }

    void lf_board(Way way)
    {
        slot(way, "B");
        const Node path = front_end(way, "B", way.sends ? "LFTX (A)" : "LFRX (A)", "I");
        ranged(path / "bandwidth", {32e6, 32e6});
        choice(path / "antenna", {""});
        create(path / "gains", 0);
        create(path / "sensors", 0);
        ranged(path / "freq", {0.0, 0.0});
    }

    Radio& d_radio;
    const Model& d_model;
};

} // namespace gr::unipolar::virtual_usrp
