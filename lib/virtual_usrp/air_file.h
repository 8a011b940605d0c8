// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>

namespace gr::unipolar::virtual_usrp {

/// The shared memory behind an air, and who has a place in it. A lock on one byte of the
/// file claims a slot, so the kernel frees the slot however its process ends.
class AirFile
{
public:
    static constexpr int slots = 8;

    /// No other radio can open this air until claim() is called.
    AirFile(const std::string& air, std::size_t size);
    ~AirFile();
    AirFile(const AirFile&) = delete;
    AirFile& operator=(const AirFile&) = delete;

    void* memory() const { return d_memory; }
    /// Nobody else has a slot, and the memory is all zeros.
    bool is_new() const { return d_is_new; }

    bool claimed(int slot) const;
    void claim(int slot);

private:
    void enter_gate();

    std::string d_name;
    std::size_t d_size;
    int d_file = -1;
    void* d_memory = nullptr;
    bool d_is_new = false;
};

} // namespace gr::unipolar::virtual_usrp
