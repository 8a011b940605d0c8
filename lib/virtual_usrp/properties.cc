// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/properties.h"

#include <uhd/exception.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/dboard_eeprom.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>

#include <mutex>
#include <numeric>

namespace gr::unipolar::virtual_usrp {
namespace {

using Names = std::vector<std::string>;
using uhd::fs_path;
using uhd::meta_range_t;

/// What differs between receiving and transmitting.
struct Direction {
    std::string name;
    Chain* chain;
    double dsp_sign;
    Side side;
    Names antennas;
    std::string lf_name;
    int channels = 1;
};

/// UHD keeps the callbacks for longer than this lives. So each holds the radio, and with
/// it the chains.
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
            radio->apply_settings();
        };
    }

public:
    Builder(uhd::property_tree& tree, std::shared_ptr<Radio> radio)
        : d_tree(tree), d_radio(std::move(radio)), d_model(d_radio->settings.model),
          d_clock_hz(d_radio->settings.master_clock_hz)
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
        constant<std::string>(d_root / "name", d_model.name);
        constant(d_root / "eeprom", eeprom);
        d_tree.create<double>(d_root / "tick_rate")
            .set_coercer([clock = d_clock_hz](double) { return clock; })
            .set(d_clock_hz);
        choice(d_root / "clock_source", {"internal", "external"})
            .add_coerced_subscriber(locked([](Radio& radio, const std::string& source) {
                radio.ref_locked_s = source == "internal"
                                         ? Timeline::forever_s
                                         : wall_s() + radio.settings.ref_lock_time_s;
            }))
            .set("internal");
        choice(d_root / "time_source", d_model.time_sources);
        // As on a B2xx, the internal clock never shows as locked.
        lock_sensor(d_root / "sensors/ref_locked", "Ref", &d_radio->ref_locked_s);

        // A pulse comes at each whole second of air time.
        for (const bool pulse : {false, true})
            d_tree.create<uhd::time_spec_t>(d_root / (pulse ? "time/pps" : "time/now"))
                .set_publisher([pulse, radio = d_radio] {
                    radio->require_answer();
                    const std::scoped_lock lock(radio->air);
                    const double now = radio->air.now_s();
                    return radio->device_time(pulse ? std::floor(now) : now);
                })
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
            const fs_path path = d_root / "rx_frontends" / slot / "dc_offset";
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

    void direction(const Direction& way)
    {
        dsp(way, "0", way.chain);
        rf_board(way, d_model.front_end, way.chain);
        if (way.channels > 1) {
            dsp(way, "1", &d_radio->second_rx);
            rf_board(way, "B", &d_radio->second_rx);
        }
        if (d_model.has_lf_boards)
            lf_board(way);
        uhd::usrp::dboard_eeprom_t eeprom;
        eeprom.serial = d_radio->settings.air; // radios on two airs may have one serial
        for (const std::string& slot : slots()) {
            const fs_path codec = d_root / (way.name + "_codecs") / slot;
            constant<std::string>(codec / "name", "Virtual converter");
            constant(codec / "gains", 0);
            constant(d_root / "dboards" / slot / (way.name + "_eeprom"), eeprom);
        }
        using Spec = uhd::usrp::subdev_spec_t;
        const std::string both = way.channels > 1 ? "A:A A:B" : "A:" + d_model.front_end;
        d_tree.create<Spec>(d_root / (way.name + "_subdev_spec"))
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
            .add_coerced_subscriber(locked([way](Radio&, const Spec& spec) {
                way.chain->real = spec[0].db_name == "B";
            }))
            .set(Spec(both));
    }

private:
    Names slots() const { return d_model.has_lf_boards ? Names{"A", "B"} : Names{"A"}; }

    template <typename Value>
    void constant(const fs_path& path, const Value& value)
    {
        d_tree.create<Value>(path).set(value);
    }

    uhd::property<std::string>& choice(const fs_path& path, const Names& options)
    {
        constant(path / "options", options);
        return d_tree.create<std::string>(path / "value")
            .set_coercer([=](const std::string& value) {
                if (std::find(options.begin(), options.end(), value) == options.end())
                    throw uhd::value_error("invalid " + path.leaf() + " '" + value + "'");
                return value;
            })
            .set(options.front());
    }

    /// It shows a lock from the wall time that the radio has in `*locked_s`.
    void lock_sensor(const fs_path& path, const char* name, const double* locked_s)
    {
        d_tree.create<uhd::sensor_value_t>(path).set_publisher([=, radio = d_radio] {
            radio->require_answer();
            const std::scoped_lock lock(radio->air);
            return uhd::sensor_value_t(name, wall_s() >= *locked_s, "locked", "unlocked");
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

    void dsp(const Direction& way, const char* number, Chain* own)
    {
        const fs_path path = d_root / (way.name + "_dsps") / number;
        meta_range_t rates, divisions;
        for (int division = way.side.min_division; division <= d_model.max_division;
             ++division)
            if (division <= d_model.max_cic_ratio * std::gcd(division, 4)) {
                divisions.push_back(uhd::range_t(division));
                rates.insert(rates.begin(), uhd::range_t(d_clock_hz / division));
            }
        constant(path / "rate/range", rates);
        d_tree.create<double>(path / "rate/value")
            .set_coercer(
                [=, clock = d_clock_hz, is_rfnoc = d_model.is_rfnoc](double rate) {
                    return is_rfnoc ? clock / divisions.clip(clock / rate, true)
                                    : rates.clip(rate, true);
                })
            .add_coerced_subscriber(
                locked([way](Radio&, double rate) { way.chain->rate_hz = rate; }))
            .set(1e6);
        const double max_shift_hz = d_model.has_digital_tuner ? d_clock_hz / 2 : 0;
        ranged(path / "freq",
               {-max_shift_hz, max_shift_hz, d_model.is_rfnoc ? 0x1p-24 * d_clock_hz : 0})
            .add_coerced_subscriber(locked([way, own](Radio&, double shift) {
                own->shift_hz = way.dsp_sign * shift;
            }))
            .set(0);
    }

    fs_path front_end(const Direction& way, const char* slot, const std::string& place,
                      const std::string& name, const std::string& connection,
                      double bandwidth_hz)
    {
        const fs_path path =
            d_root / "dboards" / slot / (way.name + "_frontends") / place;
        constant(path / "name", name);
        constant(path / "connection", connection);
        constant(path / "use_lo_offset", false);
        ranged(path / "bandwidth", {bandwidth_hz, bandwidth_hz}).set(bandwidth_hz);
        return path;
    }

    /// The LO is always that of the direction's first chain.
    void rf_board(const Direction& way, const std::string& place, Chain* own)
    {
        const fs_path path =
            front_end(way, "A", place, d_model.board_name, "IQ", d_model.bandwidth_hz);
        Chain* const chain = way.chain;
        choice(path / "antenna", way.antennas)
            .add_coerced_subscriber(locked([=](Radio&, const std::string& name) {
                own->shares_antenna = name == "TX/RX";
            }));
        constant(path / "gains/PGA/range", way.side.gains_db);
        d_tree.create<double>(path / "gains/PGA/value")
            .set_coercer([way, radio = d_radio](double gain) {
                const std::scoped_lock lock(radio->air);
                const auto [top_hz, top_db] = radio->settings.model.low_band_gain;
                if (way.chain == &radio->rx && top_hz > 0 && radio->rx.lo_hz <= top_hz)
                    gain = std::min(gain, top_db);
                return way.side.gains_db.clip(gain, true);
            })
            .add_coerced_subscriber(
                locked([=](Radio&, double gain) { own->gain_db = gain; }))
            .set(0);
        ranged(path / "freq", d_model.lo_range_hz)
            .add_coerced_subscriber(locked([=](Radio& radio, double lo) {
                chain->lo_hz = lo;
                chain->locked_s = wall_s() + radio.settings.lock_time_s;
                chain->settled_s = radio.air.now_s() + radio.settings.lock_time_s;
            }))
            .set(100e6)
            .set_publisher([=, radio = d_radio] {
                const std::scoped_lock lock(radio->air);
                return chain->lo_hz;
            });
        lock_sensor(path / "sensors/lo_locked", "LO", &chain->locked_s);
    }

    void lf_board(const Direction& way)
    {
        const fs_path path =
            front_end(way, "B", d_model.front_end, way.lf_name, "I", 32e6);
        choice(path / "antenna", {""});
        constant(path / "gains", 0);
        constant(path / "sensors", 0);
        ranged(path / "freq", {0.0, 0.0}).set(0);
    }

    uhd::property_tree& d_tree;
    std::shared_ptr<Radio> d_radio;
    const Model& d_model;
    double d_clock_hz;
    const fs_path d_root = "/mboards/0";
};

} // namespace

void fill_tree(uhd::property_tree& tree, const std::shared_ptr<Radio>& radio)
{
    Builder builder(tree, radio);
    builder.motherboard();
    builder.dc_removal();
    const Model& model = radio->settings.model;
    builder.direction({"rx",
                       &radio->rx,
                       -1,
                       model.rx,
                       {"RX2", "TX/RX"},
                       "LFRX (A)",
                       model.rx_channels});
    builder.direction({"tx", &radio->tx, 1, model.tx, {"TX/RX"}, "LFTX (A)"});
}

} // namespace gr::unipolar::virtual_usrp
