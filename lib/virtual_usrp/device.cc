// SPDX-License-Identifier: GPL-3.0-or-later
// Registers "type=virtual" with UHD when this module is loaded.
#include "virtual_usrp/properties.h"
#include "virtual_usrp/rx_streamer.h"
#include "virtual_usrp/tx_streamer.h"

#include <uhd/device.hpp>
#include <uhd/utils/static.hpp>

namespace gr::unipolar::virtual_usrp {
namespace {

class Device : public uhd::device
{
public:
    explicit Device(const uhd::device_addr_t& args)
        : d_radio(std::make_shared<Radio>(Settings(args))), d_properties(*d_radio)
    {
        _type = USRP;
        _tree = d_properties.tree;
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override
    {
        return open<RxStreamer>("rx_dsps", args, d_radio->rx_streamers);
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override
    {
        return open<TxStreamer>("tx_dsps", args, d_radio->tx_streamers);
    }

    bool recv_async_msg(uhd::async_metadata_t& event, double timeout) override
    {
        for (const auto& weak : d_radio->tx_streamers)
            if (const auto streamer = weak.lock())
                return streamer->recv_async_msg(event, timeout);
        return false;
    }

private:
    /// The steps, and the refusals, are those of a B2xx's driver.
    template <typename Streamer, typename Base>
    std::shared_ptr<Streamer> open(const char* dsps, uhd::stream_args_t args,
                                   std::weak_ptr<Base>* streamers)
    {
        if (args.cpu_format != "fc32" && args.cpu_format != "sc16")
            throw uhd::value_error("the virtual USRP streams fc32 or sc16, not " +
                                   args.cpu_format);
        if (args.channels.empty())
            args.channels = {0};
        const std::size_t count = d_radio->model.channels;
        for (const std::size_t channel : args.channels)
            if (channel >= count || args.channels.size() > count)
                throw uhd::index_error("the virtual USRP's last channel is " +
                                       std::to_string(count - 1));
        std::unique_lock lock(d_radio->air);
        d_radio->require_answer();
        d_radio->choose_clock(args.channels.size());
        lock.unlock();
        const auto streamer = std::make_shared<Streamer>(d_radio, args);
        for (const std::size_t channel : args.channels) {
            streamers[channel] = streamer;
            _tree->access<double>(board / dsps / channel / "rate/value").update();
        }
        // Setting the clock again refuses one that is too fast for this streamer.
        _tree->access<double>(board / "tick_rate").update();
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
    Properties d_properties;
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
