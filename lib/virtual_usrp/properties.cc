// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/device.h"

#include <uhd/types/sensors.hpp>
#include <uhd/usrp/dboard_eeprom.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>

#include <mutex>

namespace gr::unipolar::virtual_usrp {
namespace {

using Names = std::vector<std::string>;
using uhd::fs_path;
using uhd::meta_range_t;

constexpr double ad9361_narrowest_filter_hz = 200e3;

double unchanged(double value) { return value; }

/// UHD keeps the callbacks for longer than this lives, so each callback holds the radio.
class Builder
{
    /// A subscriber that calls setter(radio, value) under the air's lock.
    template <typename Setter>
    auto locked(Setter setter) const
    {
        return [setter, radio = d_radio](const auto& value) {
            radio->require_answer();
            const std::scoped_lock lock(radio->air);
            setter(*radio, value);
        };
    }

    /// A subscriber that gives convert(value) to a field of one chain. With `is_queued`
    /// the setting goes through the FPGA's queue, and so obeys the command time.
    template <typename Field, typename Convert>
    auto writing(Way way, Field Chain::*field, Convert convert,
                 bool is_queued = false) const
    {
        return locked([=](Radio& radio, const auto& value) {
            radio.write(way, field, convert(value), is_queued ? radio.queue_write() : 0);
        });
    }

    /// A publisher that returns getter(radio), called under the air's lock. With
    /// `asks_fpga` it first waits for the FPGA's queue.
    template <typename Getter>
    auto reading(Getter getter, bool asks_fpga = false) const
    {
        return [=, radio = d_radio] {
            if (asks_fpga)
                radio->await_queue();
            const std::scoped_lock lock(radio->air);
            return getter(*radio);
        };
    }

public:
    Builder(uhd::property_tree& tree, std::shared_ptr<Radio> radio)
        : d_tree(tree), d_radio(std::move(radio)), d_model(d_radio->settings.model)
    {
    }

    void motherboard()
    {
        const std::string& serial = d_radio->settings.serial;
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["name"] = "virtual";
        eeprom["serial"] =
            serial.empty() ? std::to_string(d_radio->air.own_index()) : serial;
        constant<std::string>("/name", d_model.name);
        constant<std::string>(board / "name", d_model.name);
        constant(board / "eeprom", eeprom);
        auto& clock = d_tree.create<double>(board / "tick_rate");
        clock.set_publisher(reading([](Radio& radio) { return radio.clock_hz; }));
        if (d_model.is_b2xx) {
            clock.add_coerced_subscriber(
                [radio = d_radio](double hertz) { radio->set_clock(hertz); });
            d_tree.create<bool>(board / "auto_tick_rate")
                .set(d_radio->clock_follows_rates)
                .add_coerced_subscriber(locked(
                    [](Radio& radio, bool on) { radio.clock_follows_rates = on; }));
        }
        if (d_model.has_digital_tuner) // the dongle has no FPGA
            d_tree.create<uhd::time_spec_t>(board / "time/cmd")
                .add_coerced_subscriber([radio = d_radio](const uhd::time_spec_t& time) {
                    const std::scoped_lock lock(radio->air);
                    radio->command_time = time;
                });
        choice(board / "clock_source", {"internal", "external"})
            .add_coerced_subscriber(locked([](Radio& radio, const std::string& source) {
                radio.ref_locked_s = source == "internal"
                                         ? Timeline::forever_s
                                         : wall_s() + radio.settings.ref_lock_time_s;
            }))
            .set("internal");
        choice(board / "time_source", d_model.time_sources);
        // As on a B2xx, the internal clock never shows as locked.
        lock_sensor(board / "sensors/ref_locked", "Ref", &d_radio->ref_locked_s);

        // A pulse comes at each whole second of air time.
        for (const bool pulse : {false, true})
            d_tree.create<uhd::time_spec_t>(board / (pulse ? "time/pps" : "time/now"))
                .set_publisher(reading(
                    [pulse](Radio& radio) {
                        const double now = radio.air.now_s();
                        return radio.device_time(pulse ? std::floor(now) : now);
                    },
                    true))
                .add_coerced_subscriber(
                    locked([pulse](Radio& radio, const uhd::time_spec_t& time) {
                        const double now = radio.air.now_s();
                        radio.time_origin =
                            time - (pulse ? std::ceil(now) : now) * radio.clock_scale;
                    }));
    }

    void dc_removal()
    {
        for (const std::string& slot : slots()) {
            const fs_path path = board / "rx_frontends" / slot / "dc_offset";
            const DcControl control = d_model.dc_control;
            // Switching off keeps the estimate, as in the FPGA.
            d_tree.create<bool>(path / "enable")
                .set(true)
                .add_coerced_subscriber(locked([=](Radio& radio, bool on) {
                    if (control != DcControl::refuses_both)
                        radio.removes_dc = on;
                    else if (on)
                        throw uhd::not_implemented_error("DC removal has no switch here");
                }));
            if (control == DcControl::warns_of_value)
                continue;
            d_tree.create<std::complex<double>>(path / "value")
                .set(0)
                .add_coerced_subscriber(locked([=](Radio& radio,
                                                   std::complex<double> value) {
                    if (control != DcControl::both)
                        throw uhd::not_implemented_error("no DC offset can be set here");
                    radio.dc_estimates[0] = -value;
                }));
        }
    }

    void direction(bool sends)
    {
        for (int channel = 0; channel < d_model.channels; ++channel) {
            dsp({sends, channel});
            rf_board({sends, channel});
        }
        const Way way{sends, 0};
        if (d_model.has_lf_boards)
            lf_board(way);
        uhd::usrp::dboard_eeprom_t eeprom;
        eeprom.serial = d_radio->settings.air; // radios on two airs may have one serial
        for (const std::string& slot : slots()) {
            const fs_path codec = board / (way.name() + "_codecs") / slot;
            constant<std::string>(codec / "name", "Virtual converter");
            constant(codec / "gains", 0);
            constant(board / "dboards" / slot / (way.name() + "_eeprom"), eeprom);
        }
        using Spec = uhd::usrp::subdev_spec_t;
        const auto on_lf_board = [](const Spec& spec) { return spec[0].db_name == "B"; };
        const std::string both =
            d_model.channels > 1 ? "A:A A:B" : "A:" + d_model.front_end;
        d_tree.create<Spec>(board / (way.name() + "_subdev_spec"))
            .set_coercer([has_lf = d_model.has_lf_boards, name = d_model.front_end,
                          both](const Spec& spec) {
                if (spec.to_string() == both)
                    return spec;
                if (spec.size() != 1 || spec[0].sd_name != name ||
                    (spec[0].db_name != "A" && !(has_lf && spec[0].db_name == "B")))
                    throw uhd::value_error("the subdevice must be A:" + name +
                                           (has_lf ? " or B:A" : "") + ", not " +
                                           spec.to_string());
                return spec;
            })
            .add_coerced_subscriber(writing(way, &Chain::real, on_lf_board))
            .set(Spec(both));
    }

private:
    Names slots() const { return d_model.has_lf_boards ? Names{"A", "B"} : Names{"A"}; }

    template <typename Value>
    void constant(const fs_path& path, const Value& value)
    {
        d_tree.create<Value>(path).set(value);
    }

    /// `other_names` maps each name that is accepted, but not listed, to an option.
    uhd::property<std::string>&
    choice(const fs_path& path, const Names& options,
           const std::map<std::string, std::string>& other_names = {})
    {
        constant(path / "options", options);
        return d_tree.create<std::string>(path / "value")
            .set_coercer([=](const std::string& given) {
                const std::string value =
                    other_names.count(given) ? other_names.at(given) : given;
                if (std::find(options.begin(), options.end(), value) == options.end())
                    throw uhd::value_error("invalid " + path.leaf() + " '" + value + "'");
                return value;
            })
            .set(options.front());
    }

    /// It shows a lock from the wall time that the radio has in `*locked_s`.
    void lock_sensor(const fs_path& path, const char* name, const double* locked_s,
                     bool asks_fpga = false)
    {
        const auto read =
            reading([=](Radio&) { return wall_s() >= *locked_s; }, asks_fpga);
        d_tree.create<uhd::sensor_value_t>(path).set_publisher([=, radio = d_radio] {
            radio->require_answer();
            return uhd::sensor_value_t(name, read(), "locked", "unlocked");
        });
    }

    /// Like UHD, clips what is out of range in silence.
    uhd::property<double>& ranged(const fs_path& path, const meta_range_t& range)
    {
        constant(path / "range", range);
        return d_tree.create<double>(path / "value").set_coercer([=](double value) {
            return range.clip(value, true);
        });
    }

    void dsp(Way way)
    {
        const fs_path path = board / (way.name() + "_dsps") / way.channel;
        d_tree.create<meta_range_t>(path / "rate/range")
            .set_publisher(
                reading([way](Radio& radio) { return radio.rates(way.sends); }));
        d_tree.create<double>(path / "rate/value")
            .set(d_radio->chain(way).rate_hz)
            .set_coercer([way, radio = d_radio](double rate) {
                return radio->set_rate(way, rate);
            });
        d_tree.create<meta_range_t>(path / "freq/range")
            .set_publisher(reading([](Radio& radio) {
                const double most =
                    radio.settings.model.has_digital_tuner * radio.clock_hz / 2;
                return meta_range_t(-most, most);
            }));
        if (!way.sends)
            d_tree.create<uhd::stream_cmd_t>(path / "stream_cmd")
                .add_coerced_subscriber([way, radio = d_radio](const auto& command) {
                    if (const auto streamer = radio->rx_streamers[way.channel].lock())
                        streamer->issue_stream_cmd(command);
                });
        const double sign = way.sends ? 1 : -1;
        const auto shift_hz = [=, radio = d_radio](double hertz) {
            const double step_hz = 0x1p-24 * radio->clock_hz;
            if (radio->settings.model.is_rfnoc)
                hertz = step_hz * std::round(hertz / step_hz);
            return sign * radio->wrapped(hertz);
        };
        d_tree.create<double>(path / "freq/value")
            .set_publisher(
                reading([=](Radio& radio) { return sign * radio.chain(way).shift_hz; }))
            .add_coerced_subscriber(writing(way, &Chain::shift_hz, shift_hz, true));
    }

    fs_path front_end(Way way, const char* slot, const std::string& name,
                      const std::string& connection)
    {
        const fs_path path = board / "dboards" / slot / (way.name() + "_frontends") /
                             (way.channel ? "B" : d_model.front_end);
        constant(path / "name", name);
        constant(path / "connection", connection);
        constant(path / "use_lo_offset", false);
        return path;
    }

    void rf_board(Way way)
    {
        const fs_path path = front_end(way, "A", d_model.board_name, "IQ");
        const std::string &shared = d_model.shared_connector,
                          &rx_only = d_model.rx_connector;
        const auto is_shared = [=](const std::string& name) { return name == shared; };
        choice(path / "antenna", way.sends ? Names{shared} : Names{rx_only, shared},
               {{"TX/RX", shared}, {"RX2", rx_only}})
            .add_coerced_subscriber(writing(way, &Chain::shares_antenna, is_shared));
        const double widest_hz = d_model.bandwidth_hz;
        ranged(path / "bandwidth",
               {d_model.has_ad9361 ? ad9361_narrowest_filter_hz : widest_hz, widest_hz})
            .add_coerced_subscriber(
                writing({way.sends, Way::both}, &Chain::filter_hz, unchanged))
            .set(widest_hz);
        gain(way, path / "gains/PGA");
        ranged(path / "freq", d_model.lo_range_hz)
            .add_coerced_subscriber(locked(
                [=](Radio& radio, double hertz) { radio.retune(way.sends, hertz); }))
            .set(100e6)
            .set_publisher(reading([=](Radio& radio) { return radio.chain(way).lo_hz; }));
        lock_sensor(path / "sensors/lo_locked", "LO", &d_radio->lo_locked_s[way.sends],
                    d_model.times_front_end);
    }

    void gain(Way way, const fs_path& path)
    {
        constant(path / "range", d_radio->side(way.sends).gains_db);
        d_tree.create<double>(path / "value")
            .set_coercer([way, radio = d_radio](double gain) {
                const std::scoped_lock lock(radio->air);
                const auto [top_hz, top_db] = radio->settings.model.low_band_gain;
                if (!way.sends && top_hz > 0 && radio->chain(way).lo_hz <= top_hz)
                    gain = std::min(gain, top_db);
                return radio->side(way.sends).gains_db.clip(gain, true);
            })
            .add_coerced_subscriber(
                writing(way, &Chain::gain_db, unchanged, d_model.times_front_end))
            .set(0);
    }

    void lf_board(Way way)
    {
        const fs_path path =
            front_end(way, "B", way.sends ? "LFTX (A)" : "LFRX (A)", "I");
        ranged(path / "bandwidth", {32e6, 32e6}).set(32e6);
        choice(path / "antenna", {""});
        constant(path / "gains", 0);
        constant(path / "sensors", 0);
        ranged(path / "freq", {0.0, 0.0}).set(0);
    }

    uhd::property_tree& d_tree;
    std::shared_ptr<Radio> d_radio;
    const Model& d_model;
};

} // namespace

void fill_tree(uhd::property_tree& tree, const std::shared_ptr<Radio>& radio)
{
    Builder builder(tree, radio);
    builder.motherboard();
    builder.dc_removal();
    for (const bool sends : {false, true})
        builder.direction(sends);
}

} // namespace gr::unipolar::virtual_usrp
