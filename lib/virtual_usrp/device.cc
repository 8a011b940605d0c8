// SPDX-License-Identifier: GPL-3.0-or-later
// Registers "type=virtual" with UHD when this module is loaded.
#include "virtual_usrp/properties.h"
#include "virtual_usrp/streamers.h"

#include <uhd/device.hpp>
#include <uhd/types/stream_cmd.hpp>
#include <uhd/utils/static.hpp>

#include <mutex>

namespace gr::unipolar::virtual_usrp {
namespace {

bool wants_floats(const uhd::stream_args_t& args)
{
    if (args.cpu_format != "fc32" && args.cpu_format != "sc16")
        throw uhd::value_error("the virtual USRP streams fc32 or sc16, not " +
                               args.cpu_format);
    return args.cpu_format == "fc32";
}

class Device : public uhd::device
{
public:
    explicit Device(const uhd::device_addr_t& args)
        : d_radio(std::make_shared<Radio>(Settings(args)))
    {
        _type = USRP;
        _tree = uhd::property_tree::make();
        fill_tree(*_tree, d_radio);
        for (int channel = 0; channel < d_radio->settings.model.channels; ++channel)
            _tree
                ->create<uhd::stream_cmd_t>(uhd::fs_path("/mboards/0/rx_dsps") / channel /
                                            "stream_cmd")
                .add_coerced_subscriber(
                    [this, channel](const uhd::stream_cmd_t& command) {
                        if (const auto streamer = d_radio->rx_streamers[channel].lock())
                            streamer->issue_stream_cmd(command);
                    });
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override
    {
        return open(false, args, make_rx_streamer, d_radio->rx_streamers);
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override
    {
        // An RFNoC radio's driver never reads the policy, and its reports are its
        // streamer's.
        const std::string policy = args.args.get("underflow_policy", "");
        const bool is_rfnoc = d_radio->settings.model.is_rfnoc;
        if (!is_rfnoc && !policy.empty() && policy != "next_packet" &&
            policy != "next_burst" && policy != "wait")
            throw uhd::value_error("USRP TX cannot handle requested underflow policy: " +
                                   policy);
        const auto streamer = open(true, args, make_tx_streamer, d_radio->tx_streamers);
        const std::scoped_lock lock(d_radio->air);
        if (is_rfnoc)
            d_radio->reports.clear();
        else if (!policy.empty())
            for (const std::size_t channel : channels_of(args))
                d_radio->underflow_policies[channel] = policy;
        return streamer;
    }

    bool recv_async_msg(uhd::async_metadata_t& event, double timeout) override
    {
        for (const auto& weak : d_radio->tx_streamers)
            if (const auto streamer = weak.lock())
                return streamer->recv_async_msg(event, timeout);
        return false;
    }

private:
    static Channels channels_of(const uhd::stream_args_t& args)
    {
        return args.channels.empty() ? Channels{0} : args.channels;
    }

    /// The steps, and the refusals, are those of a B2xx's driver.
    template <typename Make, typename Streamer>
    std::shared_ptr<Streamer> open(bool sends, const uhd::stream_args_t& args, Make make,
                                   std::weak_ptr<Streamer>* streamers)
    {
        const Channels channels = channels_of(args);
        const std::size_t count = d_radio->settings.model.channels;
        if (channels.size() > count ||
            *std::max_element(channels.begin(), channels.end()) >= count)
            throw uhd::index_error(count == 1
                                       ? "the virtual USRP has only channel 0"
                                       : "the virtual USRP has only channels 0 and 1");
        d_radio->require_answer();
        d_radio->choose_clock(channels.size());
        const auto streamer = make(d_radio, channels, wants_floats(args));
        for (const std::size_t channel : channels) {
            streamers[channel] = streamer;
            _tree
                ->access<double>(uhd::fs_path("/mboards/0") /
                                 (sends ? "tx_dsps" : "rx_dsps") / channel / "rate/value")
                .update();
        }
        if (d_radio->settings.model.is_b2xx)
            d_radio->set_clock(
                d_radio->clock_hz); // which refuses one that is now too fast
        int in_use = 0;
        for (int channel = 0; channel < max_channels; ++channel)
            in_use += !d_radio->rx_streamers[channel].expired() +
                      !d_radio->tx_streamers[channel].expired();
        if (in_use == 3)
            throw uhd::runtime_error(
                "b200: 2 RX 1 TX and 1 RX 2 TX configurations not possible");
        return streamer;
    }

    std::shared_ptr<Radio> d_radio;
};

/// Answers only when asked by type, so that it never stands in for a real radio. UHD
/// shares one device among those in a process who get the same answer.
uhd::device_addrs_t find(const uhd::device_addr_t& hint)
{
    if (hint.get("type", "") != "virtual")
        return {};
    try {
        const Settings settings(hint);
        if (settings.model.hides_when_claimed && Claim::is_taken(settings))
            return {};
    } catch (const std::invalid_argument&) { // opening the radio will name the argument
    }
    return {hint};
}

} // namespace
} // namespace gr::unipolar::virtual_usrp

UHD_STATIC_BLOCK(register_virtual_usrp)
{
    using namespace gr::unipolar::virtual_usrp;
    uhd::device::register_device(
        &find,
        [](const uhd::device_addr_t& args) { return std::make_shared<Device>(args); },
        uhd::device::USRP);
}
