// SPDX-License-Identifier: GPL-3.0-or-later
// Registers "type=virtual" with UHD when this module is loaded.
#include "virtual_usrp/properties.h"
#include "virtual_usrp/streamers.h"

#include <uhd/device.hpp>
#include <uhd/types/stream_cmd.hpp>
#include <uhd/utils/static.hpp>

namespace gr::unipolar::virtual_usrp {
namespace {

std::vector<std::size_t> channels_of(const uhd::stream_args_t& args, std::size_t count)
{
    for (const std::size_t channel : args.channels)
        if (channel >= count || args.channels.size() > count)
            throw uhd::index_error(count == 1
                                       ? "the virtual USRP has only channel 0"
                                       : "the virtual USRP has only channels 0 and 1");
    return args.channels.empty() ? std::vector<std::size_t>{0} : args.channels;
}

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
        for (int channel = 0; channel < d_radio->settings.model.rx_channels; ++channel)
            _tree
                ->create<uhd::stream_cmd_t>("/mboards/0/rx_dsps/" +
                                            std::to_string(channel) + "/stream_cmd")
                .add_coerced_subscriber([this](const uhd::stream_cmd_t& command) {
                    if (const auto streamer = d_rx.lock())
                        streamer->issue_stream_cmd(command);
                });
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override
    {
        auto streamer = make_rx_streamer(
            d_radio, channels_of(args, d_radio->settings.model.rx_channels),
            wants_floats(args));
        d_rx = streamer;
        return streamer;
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override
    {
        channels_of(args, 1);
        auto streamer = make_tx_streamer(d_radio, wants_floats(args));
        d_tx = streamer;
        return streamer;
    }

    bool recv_async_msg(uhd::async_metadata_t& event, double timeout) override
    {
        const auto streamer = d_tx.lock();
        return streamer && streamer->recv_async_msg(event, timeout);
    }

private:
    std::shared_ptr<Radio> d_radio;
    std::weak_ptr<uhd::rx_streamer> d_rx;
    std::weak_ptr<uhd::tx_streamer> d_tx;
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
