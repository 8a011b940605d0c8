// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/air_file.h"

#include <uhd/exception.hpp>

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstring>
#include <filesystem>
#include <mutex>
#include <set>
#include <utility>

namespace gr::unipolar::virtual_usrp {
namespace {

/// In the name, so that releases with other layouts never meet.
constexpr int layout_version = 4;

/// The byte whose lock is held while a radio joins or leaves. Slot i has byte i.
constexpr int gate = AirFile::slots;

struct flock one_byte(int byte, short type) { return {type, SEEK_SET, byte, 1, 0}; }

bool set_lock(int file, int byte, short type, int command = F_OFD_SETLK)
{
    struct flock range = one_byte(byte, type);
    int result;
    while ((result = fcntl(file, command, &range)) != 0 && errno == EINTR) {
    }
    return result == 0;
}

void check(bool succeeded, const std::string& name)
{
    if (!succeeded)
        throw uhd::os_error("cannot open the shared memory " + name + ": " +
                            std::strerror(errno));
}

std::string name_prefix()
{
    return "gr-unipolar-air" + std::to_string(layout_version) + "-" +
           std::to_string(geteuid()) + "-";
}

bool is_locked(int file, int index)
{
    struct flock range = one_byte(index, F_WRLCK);
    return fcntl(file, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK;
}

bool deserted(int file)
{
    for (int index = 0; index < AirFile::slots; ++index)
        if (is_locked(file, index))
            return false;
    return true;
}

/// Removes each of this user's airs that has no radio left, whoever left it.
void remove_deserted()
{
    std::error_code ignored;
    for (const auto& entry : std::filesystem::directory_iterator("/dev/shm", ignored)) {
        const std::string name = entry.path().filename();
        const int file =
            name.rfind(name_prefix(), 0) == 0 ? shm_open(name.c_str(), O_RDWR, 0) : -1;
        if (file < 0)
            continue;
        struct stat status = {};
        if (set_lock(file, gate, F_WRLCK) && fstat(file, &status) == 0 &&
            status.st_nlink > 0 && deserted(file))
            shm_unlink(name.c_str());
        close(file);
    }
}

/// The files of this process's radios. A flowgraph can hold its radio until the process
/// exits, and then none of its destructors runs.
class OpenFiles
{
public:
    static OpenFiles& all()
    {
        static auto* const files = new OpenFiles; // outlives any radio
        return *files;
    }
    void add(int file)
    {
        const std::scoped_lock lock(d_mutex);
        d_files.insert(file);
    }
    void remove(int file)
    {
        const std::scoped_lock lock(d_mutex);
        d_files.erase(file);
    }

private:
    OpenFiles()
    {
        std::atexit([] { all().leave(); });
    }
    void leave()
    {
        const std::scoped_lock lock(d_mutex);
        if (getpid() != d_owner) // a forked child shares its parent's locks
            return;
        for (const int file : d_files)
            for (int index = 0; index < AirFile::slots; ++index)
                set_lock(file, index, F_UNLCK);
        remove_deserted();
    }

    const pid_t d_owner = getpid();
    std::mutex d_mutex;
    std::set<int> d_files;
};

} // namespace

AirFile::AirFile(const std::string& air, std::size_t size)
    : d_name("/" + name_prefix() + air), d_size(size)
{
    try {
        enter_gate();
        d_is_new = deserted(d_file);
        if (d_is_new)
            check(ftruncate(d_file, 0) == 0 && ftruncate(d_file, size) == 0, d_name);
        d_memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, d_file, 0);
        check(d_memory != MAP_FAILED, d_name);
    } catch (...) {
        close(d_file);
        throw;
    }
    OpenFiles::all().add(d_file);
}

AirFile::~AirFile()
{
    OpenFiles::all().remove(d_file);
    munmap(d_memory, d_size);
    close(d_file);
    remove_deserted();
}

void AirFile::enter_gate()
{
    // Another radio may remove the file just after we opened it.
    for (struct stat status = {}; status.st_nlink == 0;) {
        if (d_file >= 0)
            close(d_file);
        d_file = shm_open(d_name.c_str(), O_RDWR | O_CREAT, 0600);
        check(d_file >= 0 && fstat(d_file, &status) == 0, d_name);
        if (status.st_uid != geteuid())
            throw uhd::os_error("the shared memory " + d_name +
                                " belongs to another user");
        check(set_lock(d_file, gate, F_WRLCK, F_OFD_SETLKW) &&
                  fstat(d_file, &status) == 0,
              d_name);
    }
}

bool AirFile::claimed(int slot) const { return is_locked(d_file, slot); }

void AirFile::claim(int slot)
{
    check(set_lock(d_file, slot, F_WRLCK), d_name);
    set_lock(d_file, gate, F_UNLCK);
}

} // namespace gr::unipolar::virtual_usrp
