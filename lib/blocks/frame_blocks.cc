// SPDX-License-Identifier: GPL-3.0-or-later
// What the block-by-block chain needs behind a radio. A frame is a burst with no header.
#include <gnuradio/unipolar/equalizer.h>
#include <gnuradio/unipolar/frame_synchronizer.h>
#include <gnuradio/unipolar/preamble_inserter.h>

#include "blocks/buffered_block.h"
#include "blocks/noise_tag.h"
#include "dsp/gain_tracker.h"
#include "modem/rx/acquire/burst_finder.h"
#include "modem/rx/acquire/markers.h"
#include "modem/rx/estimate/front_end.h"
#include "ofdm/equalizer.h"

namespace gr::unipolar {
namespace {

using dsp::Complex;
using modem::training_len;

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

/// Collects `length` floats from each frame tag on, with their other tags.
template <typename Interface>
class FrameCollector : public BufferedBlock<Interface, float, float>
{
public:
    FrameCollector(const char* name, int length)
        : BufferedBlock<Interface, float, float>(name), d_length(length)
    {
    }

protected:
    virtual void on_frame() = 0;

    void on_tag(const tag_t& tag) override
    {
        if (!pmt::eq(tag.key, frame_key())) {
            d_tags.emplace_back(d_frame.size(), tag);
            return;
        }
        // Tags on this very item belong to the new frame.
        std::vector<std::pair<int, tag_t>> opening;
        for (; !d_tags.empty() && d_tags.back().first == static_cast<int>(d_frame.size());
             d_tags.pop_back())
            opening.emplace(opening.begin(), 0, d_tags.back().second);
        finish();
        d_tags = opening;
    }

    void push(const float* chips, int count) override
    {
        while (count > 0) {
            const int run = std::min<int>(count, d_length - d_frame.size());
            d_frame.insert(d_frame.end(), chips, chips + run);
            chips += run;
            count -= run;
            if (d_frame.size() == d_length) {
                on_frame();
                d_frame.clear();
                d_tags.clear();
            }
        }
    }

    void forget() override
    {
        d_frame.clear();
        d_tags.clear();
    }

    /// A short frame is filled with zeros.
    void finish() override
    {
        const std::vector<float> zeros((d_length - d_frame.size()) % d_length);
        push(zeros.data(), zeros.size());
    }

    std::vector<float> d_frame;
    std::vector<std::pair<int, tag_t>> d_tags;

private:
    std::size_t d_length;
};

class PreambleInserter : public FrameCollector<preamble_inserter>
{
public:
    PreambleInserter(const FrameShape& shape, double bias)
        : FrameCollector("preamble_inserter", shape.payload_len()), d_shape(shape),
          d_floor(dsp::in_range("bias", bias, 0, 10) * shape.geometry.sigma_x())
    {
    }

private:
    void on_frame() override
    {
        const auto& [geometry, layout] = d_shape;
        tag_output(frame_key(), pmt::PMT_T);
        const int length = modem::lead_len + layout.chips() + modem::tail_len;
        for (const auto& [chip, tag] : d_tags) {
            const int place = modem::lead_len +
                              layout.block_start(chip / geometry.block_len()) +
                              chip % geometry.block_len();
            // A radio's burst must hold the whole frame.
            const bool starts_burst = pmt::eq(tag.key, pmt::mp("tx_sob")) ||
                                      pmt::eq(tag.key, pmt::mp("tx_time"));
            tag_output(tag, starts_burst ? 0 : ends_burst(tag) ? length - 1 : place);
        }
        float* burst = extend(length) + modem::lead_len;
        layout.write_known_chips(d_floor, burst);
        dsp::affine(d_frame.data(), d_frame.size(), 1, d_floor, d_frame.data());
        for (int s = 0; s < layout.symbols(); ++s)
            layout.scatter(s, &d_frame[s * geometry.symbol_len()], burst);
    }

    FrameShape d_shape;
    float d_floor;
};

/// It forgets nothing at a restart, since the markers will show that a frame was cut.
class FrameSynchronizer : public BufferedBlock<frame_synchronizer, Complex, Complex>
{
public:
    FrameSynchronizer(const FrameShape& shape, const modem::Waveform& waveform)
        : BufferedBlock("frame_synchronizer"), d_shape(shape),
          d_finder(waveform, training_len),
          d_front_end(shape.geometry, d_finder.reader()),
          d_burst(shape.layout.needed_chips())
    {
        set_relative_rate(1, waveform.sps);
    }

private:
    using Progress = modem::Progress;
    using Verdict = modem::BurstFinder::Verdict;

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

class Equalizer : public FrameCollector<equalizer>
{
public:
    Equalizer(const FrameShape& shape, bool tracking)
        : FrameCollector("equalizer", training_len + shape.payload_len()),
          d_geometry(shape.geometry),
          d_estimator(modem::training(), shape.geometry.cp_len),
          d_equalizer(shape.geometry), d_tracking(tracking)
    {
    }

    void set_tracking(bool tracking) override { d_tracking = tracking; }

private:
    void on_frame() override
    {
        const bool envelope = *std::min_element(d_frame.begin(), d_frame.end()) >= 0;
        const dsp::Channel channel = d_estimator.estimate(d_frame.data(), envelope);
        d_equalizer.set_channel(channel, modem::training_unit(d_geometry));
        if (d_tracking)
            dsp::level_symbols(&d_frame[training_len], d_frame.size() - training_len,
                               d_geometry.symbol_len(), channel.noise_variance);
        tag_output(frame_key(), pmt::PMT_T);
        tag_output(noise_key(), to_pmt(d_equalizer.noise()));
        for (const auto& [chip, tag] : d_tags)
            tag_output(tag, std::max(chip - training_len, 0));
        for (std::size_t k = training_len; k < d_frame.size();
             k += d_geometry.symbol_len())
            d_equalizer.equalize(&d_frame[k], extend(d_geometry.symbol_len()));
    }

    dsp::Geometry d_geometry;
    dsp::ChannelEstimator d_estimator;
    dsp::Equalizer d_equalizer;
    std::atomic<bool> d_tracking;
};

} // namespace

preamble_inserter::sptr preamble_inserter::make(int fft_len, int cp_len, int symbols,
                                                const std::string& scheme, double bias)
{
    return gnuradio::make_block_sptr<PreambleInserter>(
        FrameShape(fft_len, cp_len, symbols, scheme), bias);
}

frame_synchronizer::sptr frame_synchronizer::make(int fft_len, int cp_len, int symbols,
                                                  const std::string& scheme, int sps)
{
    const modem::Waveform waveform({scheme, fft_len, cp_len}, sps, false);
    return gnuradio::make_block_sptr<FrameSynchronizer>(
        FrameShape(fft_len, cp_len, symbols, scheme, sps), waveform);
}

equalizer::sptr equalizer::make(int fft_len, int cp_len, int symbols,
                                const std::string& scheme, bool tracking)
{
    return gnuradio::make_block_sptr<Equalizer>(
        FrameShape(fft_len, cp_len, symbols, scheme), tracking);
}

} // namespace gr::unipolar
