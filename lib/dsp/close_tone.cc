// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/close_tone.h"

#include "base/vector.h"
#include "dsp/fft.h"
#include "dsp/interpolator.h"

#include <Eigen/Cholesky>
#include <volk/volk.h>

#include <numeric>

namespace gr::unipolar::dsp {
namespace {

using Cells = std::vector<Complex>;

/// The samples are averaged in cells, which keeps 0.06 chip rates to each side of the
/// carrier. Frequencies below are in cycles per cell.
constexpr int cell_chips = 8, silent_cells = 3, max_cells = 1 << 16;
/// The carrier's phase is averaged over this many cells to each side.
constexpr int phase_reach = 16;
/// The silence must have this many times the energy that noise gives to its cells.
constexpr float min_tone_over_noise = 3;
/// Our own signal hides the tone's part in phase, so that part has this low weight.
constexpr double in_phase_weight = 1e-4;

double strongest_frequency(const Cells& cells)
{
    const int length = std::max(4096, 8 << std::ilogb(cells.size()));
    Fft<Complex> fft(length);
    std::copy(cells.begin(), cells.end(), fft.time());
    fft.forward();
    return std::remainder(double(strongest(fft.bins(), length)) / length, 1);
}

/// For each cell, the phasor that turns our signal onto the real axis. `squares` are the
/// sums of the sidebands' squares, and `offset` is the carrier's frequency.
Cells turns_to_real(Cells squares, double offset)
{
    const int count = squares.size();
    mix(squares.data(), count, 0, -2 * offset);
    Cells turns(count);
    for (int c = 0; c < count; ++c) {
        const Complex root = std::sqrt(std::accumulate(
            squares.begin() + std::max(c - phase_reach, 0),
            squares.begin() + std::min(c + phase_reach + 1, count), Complex(1e-18F)));
        const bool is_opposite = c > 0 && (root * turns[c - 1]).real() < 0;
        turns[c] = std::conj(is_opposite ? -root : root) / std::abs(root);
    }
    mix(turns.data(), count, 0, -offset);
    return turns;
}

struct Fit {
    double explained_energy, frequency;
    Complex amplitude;

    bool operator<(const Fit& other) const
    {
        return explained_energy < other.explained_energy;
    }
};

/// Least squares for the two parts of the tone's amplitude, and our signal's mean.
Fit fit_at(double frequency, const Cells& means, const Cells& turns)
{
    Cells tone = turns;
    mix(tone.data(), tone.size(), 0, frequency);
    Eigen::Matrix3d normal = Eigen::Matrix3d::Zero();
    Eigen::Vector3d moments = Eigen::Vector3d::Zero();
    for (std::size_t c = 0; c < means.size(); ++c) {
        const Complex heard = means[c] * turns[c];
        const bool is_silent = c < silent_cells;
        const Eigen::Vector3d across(tone[c].imag(), tone[c].real(), 0),
            along(tone[c].real(), -tone[c].imag(), !is_silent),
            weighted = (is_silent ? 1 : in_phase_weight) * along;
        normal += across * across.transpose() + weighted * along.transpose();
        moments += heard.imag() * across + heard.real() * weighted;
    }
    const Eigen::Vector3d solution = normal.ldlt().solve(moments);
    return {solution.dot(moments), frequency, Complex(solution[0], solution[1])};
}

/// The quadrature part cannot tell the tone from its image across the carrier, so the
/// frequency is refined on both sides, in steps that halve.
Fit best_fit(const Cells& means, const Cells& squares)
{
    const double offset = strongest_frequency(squares) / 2, bin = 1.0 / means.size();
    const Cells turns = turns_to_real(squares, offset);
    Cells quadrature(means.size());
    for (std::size_t c = 0; c < means.size(); ++c)
        quadrature[c] = (means[c] * turns[c]).imag();
    // Near the carrier, the lines of the tone and its image push each other apart.
    const double distance =
        std::max(std::abs(strongest_frequency(quadrature)) - bin / 4, bin / 4);
    const auto refined = [&](int side) {
        const auto at = [&](double away) {
            return fit_at(offset + side * std::max(away, 0.0), means, turns);
        };
        Fit best = at(distance);
        for (double step = bin / 4; step > 1e-4 * bin; step /= 2) {
            const double away = std::abs(best.frequency - offset);
            best = std::max({best, at(away - step), at(away + step)});
        }
        return best;
    };
    return std::max(refined(-1), refined(1));
}

/// True if the silent cells hold a real signal that is about as strong as the later
/// cells' signal. The sync word was then a false one, inside another burst. `energy` is
/// that of the sidebands in the silent cells.
bool is_inside_burst(const Cells& squares, float energy)
{
    // Noise alone is this real once in 200 times.
    constexpr float min_realness = 0.6F;
    const float early = std::abs(mean(squares.data(), silent_cells)),
                all = std::abs(mean(squares.data(), squares.size()));
    return early > std::max(min_realness * energy / silent_cells, all / 3);
}

} // namespace

void Tone::subtract_from(Complex* samples, int first, int count) const
{
    mix(samples, count, -first * cycles_per_sample, -cycles_per_sample);
    subtract(samples, count, amplitude, samples);
    mix(samples, count, first * cycles_per_sample, cycles_per_sample);
}

void remove_strongest_line(const Complex* in, int count, int lag, Complex* out)
{
    Complex turn;
    volk_32fc_x2_conjugate_dot_prod_32fc(&turn, in + lag, in, count);
    vectorised([=, turn = turn / (std::abs(turn) + 1e-30F)] {
        UNIPOLAR_INDEPENDENT
        for (int k = 0; k < count; ++k)
            out[k] = in[k - lag] * turn + in[k + lag] * std::conj(turn) - 2.0F * in[k];
    });
}

std::optional<Tone> find_close_tone(const Complex* samples, int first, int end, int sps,
                                    double carrier)
{
    const int length = cell_chips * sps,
              count = std::min((end - first) / length - 1, max_cells);
    Cells means, squares, mixed;
    float noise = 0, silence = 0;
    for (int c = 0, start = first; c < count; ++c, start += length) {
        mixed.assign(samples + start - sps, samples + start + length + sps);
        mix(mixed.data(), mixed.size(), -(start - sps) * carrier, -carrier);
        means.push_back(mean(&mixed[sps], length));
        // A second difference removes the tone and our carrier, and multiplies the power
        // of noise by six.
        for (int n = 0; n < length; ++n)
            mixed[n] += mixed[n + 2 * sps] - 2.0F * mixed[n + sps];
        squares.push_back(
            std::inner_product(&mixed[0], &mixed[length], &mixed[0], Complex()));
        if (c < silent_cells) {
            noise += energy_of(mixed.data(), length) / (6 * length);
            silence += length * std::norm(means[c]);
        } else if (!(silence > min_tone_over_noise * noise) ||
                   (c == 3 * silent_cells &&
                    is_inside_burst(squares, 6 * length * noise))) {
            return {};
        }
    }
    const Fit fit = best_fit(means, squares);
    // The fit's time starts in the middle of the first cell, and a cell's mean is a sinc.
    const double angle = M_PI * fit.frequency + 1e-9, middle = first + (length - 1) / 2.0;
    const Tone tone{fit.amplitude * float(angle / std::sin(angle)) *
                        Complex(std::polar(1.0, -2 * angle * middle / length)),
                    carrier + fit.frequency / length};

    // An echo or a keyed neighbour can give a fit too, which the silence then
    // contradicts.
    Cells rest(samples + first, samples + first + silent_cells * length);
    tone.subtract_from(rest.data(), first, rest.size());
    const float removed =
        energy_of(samples + first, rest.size()) - energy_of(rest.data(), rest.size());
    return removed > silence / 2 ? std::optional(tone) : std::nullopt;
}

} // namespace gr::unipolar::dsp
