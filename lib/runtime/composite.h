// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/hier_block2.h>
#include <gnuradio/io_signature.h>

namespace gr::unipolar::runtime {

/// A hierarchical block with message ports, which only its flowgraph owns.
///
/// GNU Radio lists a hierarchical block with such ports among its own members. The block
/// is then never freed, and a call that it passes on to its members never returns.
class Composite : public gr::hier_block2
{
public:
    Composite(const std::string& name, int outputs)
        : gr::hier_block2(name, io_signature::make(0, 0, 0),
                          io_signature::make(outputs, outputs, sizeof(gr_complex)))
    {
    }

    /// Makes a member's message port one of this block's.
    void expose_input(const basic_block_sptr& member, const std::string& port)
    {
        message_port_register_hier_in(pmt::mp(port));
        msg_connect(unowned(), port, member, port);
    }
    void expose_output(const basic_block_sptr& member, const std::string& port)
    {
        message_port_register_hier_out(pmt::mp(port));
        msg_connect(member, port, unowned(), port);
    }

    void set_processor_affinity(const std::vector<int>& cores) override
    {
        d_cores = cores;
        pass_on([&] { hier_block2::set_processor_affinity(cores); });
    }
    void unset_processor_affinity() override
    {
        d_cores.clear();
        pass_on([&] { hier_block2::unset_processor_affinity(); });
    }
    std::vector<int> processor_affinity() override { return d_cores; }

    void set_log_level(const std::string& level) override
    {
        d_logger->set_level(level);
        pass_on([&] { hier_block2::set_log_level(level); });
    }
    std::string log_level() override { return d_logger->get_string_level(); }

private:
    basic_block_sptr unowned() { return {basic_block_sptr(), this}; }

    /// Runs `call`, unless this block has got it again as its own member.
    template <typename Call>
    void pass_on(Call call)
    {
        if (std::exchange(d_is_passing_on, true))
            return;
        const std::shared_ptr<void> reset(nullptr,
                                          [this](void*) { d_is_passing_on = false; });
        call();
    }

    std::vector<int> d_cores;
    bool d_is_passing_on = false;
};

} // namespace gr::unipolar::runtime
