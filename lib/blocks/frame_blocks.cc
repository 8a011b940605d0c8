// SPDX-License-Identifier: GPL-3.0-or-later
// What the block-by-block chain needs behind a radio. A frame is a burst with no header.
#include <gnuradio/unipolar/equalizer.h>
#include <gnuradio/unipolar/frame_synchronizer.h>
#include <gnuradio/unipolar/preamble_inserter.h>

#include "blocks/chain_tags.h"
#include "dsp/gain_tracker.h"
#include "modem/rx/acquire/burst_finder.h"
#include "modem/rx/acquire/markers.h"
#include "modem/rx/estimate/front_end.h"
#include "ofdm/equalizer.h"

namespace gr::unipolar {
namespace {

using modem::Progress, modem::training_len;

struct FrameShape {
    FrameShape(int fft_len, int cp_len, int symbols, const std::string& scheme,
               int sps = 1)
        : geometry(dsp::Geometry::paired(scheme, fft_len, cp_len)),
          layout(geometry, dsp::in_range("symbols", symbols, 1, 65536), 0, sps)
    {
    }
    int payload_len() const { return layout.symbols() * geometry.symbol_len(); }

    dsp::Geometry geometry;
    modem::BurstLayout layout;
};

class PreambleInserter : public FrameBlock<preamble_inserter, float, float>
{
public:
    PreambleInserter(const FrameShape& shape, double bias)
        : FrameBlock(shape.payload_len()), d_shape(shape),
          d_floor(dsp::in_range("bias", bias, 0, 10) * shape.geometry.sigma_x())
    {
    }

private:
    void on_frame(const float* frame, int count) override
    {
        std::vector<float> chips(frame, frame + count);
        chips.resize(d_length); // a frame that was cut short is filled with zeros
        const auto& [geometry, layout] = d_shape;
        tag_output(frame_key(), pmt::PMT_T);
        const int length = layout.chips_with_silence();
        for (const tag_t& tag : d_tags) {
            // A radio's burst must hold the whole frame.
            if (has_key(tag, "tx_sob") || has_key(tag, "tx_time"))
                tag_output(tag);
            else if (ends_burst(tag))
                tag_output(tag, length - 1);
            else if (tag.key != frame_key())
                tag_output(tag,
                           modem::lead_len +
                               layout.block_start(tag.offset / geometry.block_len()) +
                               tag.offset % geometry.block_len());
        }
        float* burst = extend(length) + modem::lead_len;
        layout.write_known_chips(d_floor, burst);
        dsp::affine(chips.data(), chips.size(), 1, d_floor, chips.data());
        for (int s = 0; s < layout.symbols(); ++s)
            layout.scatter(s, &chips[s * geometry.symbol_len()], burst);
    }

    FrameShape d_shape;
    float d_floor;
};

/// This block forgets nothing at a restart, since the markers will show that a frame was
/// cut.
class FrameSynchronizer : public BufferedBlock<frame_synchronizer, Complex, Complex>
{
public:
    FrameSynchronizer(const FrameShape& shape, const modem::Waveform& waveform)
        : d_shape(shape), d_finder(waveform, training_len),
          d_front_end(shape.geometry, d_finder.reader()),
          d_burst(shape.layout.needed_chips())
    {
    }

private:
    /// Most samples have no place in the output, so neither have their tags.
    void on_tag(const tag_t&) override {}

    void push(const Complex* samples, int count) override
    {
        d_finder.append(samples, count);
        process(false);
    }

    void finish() override
    {
        d_finder.pad();
        process(true);
        d_finder.unpad();
    }

    void process(bool ended)
    {
        while (d_locked || (d_locked = d_finder.find())) {
            const modem::TimingEstimate& timing = d_finder.reader().timing;
            // With no header to check, a faint frame cannot be told from noise.
            const Progress progress =
                timing.is_faint ? Progress::lost
                                : follow_markers(d_finder.reader(), d_shape.layout);
            if (progress == Progress::waiting && !ended)
                return;
            // A frame has no CRC, so it counts as whole only if its last marker is there.
            const bool whole =
                progress == Progress::complete && timing.missed_markers == 0;
            if (whole)
                emit();
            using Verdict = modem::BurstFinder::Verdict;
            d_finder.release(whole ? Verdict::whole : Verdict::false_alarm);
            d_locked = false;
        }
    }

    void emit()
    {
        d_front_end.correct_timing_for_echoes();
        d_finder.reader().read(d_finder.reader().timing.shift_chips, d_burst.size(),
                               d_burst.data());
        tag_output(frame_key(), pmt::from_long(d_finder.start_sample()));
        std::copy_n(d_burst.data(), training_len, extend(training_len));
        for (int s = 0; s < d_shape.layout.symbols(); ++s)
            d_shape.layout.gather(s, d_burst.data(),
                                  extend(d_shape.geometry.symbol_len()));
    }

    FrameShape d_shape;
    modem::BurstFinder d_finder;
    modem::FrontEnd d_front_end;
    bool d_locked = false;
    std::vector<Complex> d_burst;
};

class Equalizer : public FrameBlock<equalizer, float, float>
{
public:
    Equalizer(const FrameShape& shape, bool tracking)
        : FrameBlock(training_len + shape.payload_len()), d_geometry(shape.geometry),
          d_estimator(modem::training().data(), training_len, shape.geometry.cp_len),
          d_equalizer(shape.geometry), d_tracking(tracking)
    {
    }

    void set_tracking(bool tracking) override { d_tracking = tracking; }

private:
    void on_start_tag(const tag_t&) override { d_has_start_tag = true; }

    void on_frame(const float* frame, int count) override
    {
        std::vector<float> chips(frame, frame + count);
        chips.resize(d_length); // a frame that was cut short is filled with zeros
        if (!std::exchange(d_has_start_tag, false) && is_logged(++d_untagged))
            warn(d_logger,
                 "a frame came with no frame_start tag, so its start is a guess. "
                 "Put a Frame Synchronizer before this block, with the same settings, "
                 "and keep its tags.");
        const bool envelope = *std::min_element(chips.begin(), chips.end()) >= 0;
        const dsp::Channel channel = d_estimator.estimate(chips.data(), envelope);
        d_equalizer.set_channel(channel, modem::training_unit(d_geometry));
        if (d_tracking)
            dsp::level_symbols(&chips[training_len], chips.size() - training_len,
                               d_geometry.symbol_len(), channel.noise_variance);
        tag_output(frame_key(), pmt::PMT_T);
        tag_output(noise_key(), to_pmt(d_equalizer.noise()));
        for (const tag_t& tag : d_tags)
            if (tag.key != frame_key())
                tag_output(tag, std::max<int>(tag.offset - training_len, 0));
        for (std::size_t k = training_len; k < chips.size(); k += d_geometry.symbol_len())
            d_equalizer.equalize(&chips[k], extend(d_geometry.symbol_len()));
    }

    dsp::Geometry d_geometry;
    dsp::ChannelEstimator d_estimator;
    dsp::Equalizer d_equalizer;
    std::atomic<bool> d_tracking;
    bool d_has_start_tag = false;
    std::uint64_t d_untagged = 0;
};

} // namespace

preamble_inserter::sptr preamble_inserter::make(int fft_len, int cp_len, int symbols,
                                                const std::string& scheme, double bias)
{
    return make_block<PreambleInserter>(FrameShape(fft_len, cp_len, symbols, scheme),
                                        bias);
}

frame_synchronizer::sptr frame_synchronizer::make(int fft_len, int cp_len, int symbols,
                                                  const std::string& scheme, int sps)
{
    const modem::Waveform waveform({scheme, fft_len, cp_len}, sps, false);
    return make_block<FrameSynchronizer>(
        FrameShape(fft_len, cp_len, symbols, scheme, sps), waveform);
}

equalizer::sptr equalizer::make(int fft_len, int cp_len, int symbols,
                                const std::string& scheme, bool tracking)
{
    return make_block<Equalizer>(FrameShape(fft_len, cp_len, symbols, scheme), tracking);
}

} // namespace gr::unipolar
