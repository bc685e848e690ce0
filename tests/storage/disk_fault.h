#pragma once

#include <atomic>
#include <cstdint>

namespace dunlin::internal {

// The environment variable with the path of the file that holds a DiskFault.
inline constexpr char kDiskFaultVariable[] = "FAULTY_DISK";

// The fault that a test wants from faulty_disk.cc, which is preloaded into a server. The test and
// the server both map it as shared memory.
struct DiskFault {
  enum class Kind {
    kNone,
    // One write stops halfway, with EIO.
    kWriteFails,
    // One sync fails with EIO, and the file loses some of its writes since the previous sync.
    kSyncFails,
    // Every file loses some of its unsynced writes, and the process dies.
    kPowerFails,
    // No file can grow, for as long as this is set.
    kFull,
  };

  std::atomic<Kind> kind;
  // How many writes and syncs succeed before the fault fires.
  std::atomic<int> delay;
  std::atomic<bool> has_fired;
  // If not 0, the disk holds this many bytes, and nothing but the data directory.
  std::atomic<int64_t> capacity;
};

}  // namespace dunlin::internal
