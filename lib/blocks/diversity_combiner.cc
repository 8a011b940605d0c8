// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/unipolar/diversity_combiner.h>

#include "blocks/stream_input.h"
#include "dsp/branch_combiner.h"

#include <deque>
#include <mutex>
#include <optional>

namespace gr::unipolar {
namespace {

using dsp::Complex;

std::array<float, 2> in_decibels(dsp::BranchCombiner::Powers powers)
{
    return {10 * std::log10(powers[0] + 1e-20F), 10 * std::log10(powers[1] + 1e-20F)};
}

class DiversityCombiner : public diversity_combiner
{
public:
    explicit DiversityCombiner(int sps)
        : diversity_combiner("diversity_combiner",
                             io_signature::make(2, 2, sizeof(Complex)),
                             one_stream<Complex>()),
          d_sps(sps), d_combiner(std::in_place, sps)
    {
        set_min_output_buffer(0, buffer_items);
        set_tag_propagation_policy(TPP_DONT);
    }

    std::array<float, 2> levels_dbfs() const override
    {
        const std::scoped_lock lock(d_mutex);
        return in_decibels(d_combiner->powers());
    }
    std::array<float, 2> loudest_dbfs() override
    {
        const std::scoped_lock lock(d_mutex);
        return in_decibels(d_combiner->take_loudest());
    }

    bool start() override
    {
        const std::scoped_lock lock(d_mutex);
        d_combiner.emplace(d_sps);
        d_tags.clear();
        d_input.restart();
        d_left = 0;
        d_has_flushed = false;
        return true;
    }
    bool stop() override
    {
        keep_long_output_buffer(*this);
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        required[0] = required[1] = d_left > 0 ? 0 : d_input.required();
    }

    int general_work(int space, gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const std::scoped_lock lock(d_mutex);
        if (d_left == 0)
            take(std::min(available[0], available[1]), inputs);
        const int count = std::min(space, d_left);
        std::copy_n(d_next, count, static_cast<Complex*>(outputs[0]));
        for (; !d_tags.empty() && d_tags.front().offset < nitems_written(0) + count;
             d_tags.pop_front())
            add_item_tag(0, d_tags.front());
        d_next += count;
        d_left -= count;
        return count == 0 && d_has_flushed ? WORK_DONE : count;
    }

private:
    void take(int available, const gr_vector_const_void_star& inputs)
    {
        const StreamInput::Fresh fresh = d_input.take(available);
        const auto branch = [&](int input) {
            return static_cast<const Complex*>(inputs[input]) + fresh.first;
        };
        // Both branches of a radio have the same tags, so only the first one's go on.
        std::vector<tag_t> tags;
        get_tags_in_window(tags, 0, fresh.first, available);
        for (tag_t& tag : sorted(std::move(tags))) {
            tag.offset +=
                nitems_written(0) + d_combiner->held() - nitems_read(0) - fresh.first;
            d_tags.push_back(tag);
        }
        d_has_flushed = fresh.last && fresh.count == 0;
        const std::vector<Complex>& out =
            d_has_flushed ? d_combiner->flush()
                          : d_combiner->push(branch(0), branch(1), fresh.count);
        d_next = out.data();
        d_left = out.size();
        d_input.consume(false);
    }

    int d_sps;
    mutable std::mutex d_mutex;
    std::optional<dsp::BranchCombiner> d_combiner;
    StreamInput d_input{*this};
    std::deque<tag_t> d_tags;
    const Complex* d_next = nullptr;
    int d_left = 0;
    bool d_has_flushed = false;
};

} // namespace

diversity_combiner::sptr diversity_combiner::make(int sps)
{
    return gnuradio::make_block_sptr<DiversityCombiner>(sps);
}

} // namespace gr::unipolar
