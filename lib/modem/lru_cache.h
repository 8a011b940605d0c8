// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/geometry.h"

#include <list>

namespace gr::unipolar::modem {

/// Keeps an object for each of the last few geometries. A link changes between a few of
/// them often, and a stranger could name any number.
template <typename Object>
class LruCache
{
public:
    /// `arguments` are those of the constructor, in case there is no object yet.
    template <typename... Arguments>
    Object& get(const dsp::Geometry& geometry, Arguments&&... arguments)
    {
        const auto found =
            std::find_if(d_entries.begin(), d_entries.end(),
                         [&](const auto& entry) { return entry.first == geometry; });
        if (found != d_entries.end())
            d_entries.splice(d_entries.begin(), d_entries, found);
        else
            d_entries.emplace_front(std::piecewise_construct, std::tuple(geometry),
                                    std::forward_as_tuple(arguments...));
        if (d_entries.size() > kept)
            d_entries.pop_back();
        return d_entries.front().second;
    }

private:
    static constexpr std::size_t kept = 3;
    std::list<std::pair<dsp::Geometry, Object>> d_entries;
};

} // namespace gr::unipolar::modem
