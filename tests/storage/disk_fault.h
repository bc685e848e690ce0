#pragma once

#include <atomic>

namespace dunlin::internal {

// Names the file that holds a DiskFault.
inline constexpr char kDiskFaultVariable[] = "FAULTY_DISK";

// What a test tells faulty_disk.cc, which is preloaded into a server, in memory that both map.
struct DiskFault {
  enum class Kind {
    kNone,
    // One write stops halfway, with EIO.
    kWriteFails,
    // One sync fails with EIO, and the file loses some of its writes since the last.
    kSyncFails,
    // Every file does, and the process dies.
    kPowerFails,
    // No file can grow, for as long as this is set.
    kFull,
  };

  std::atomic<Kind> kind;
  // Writes and syncs that go well before it strikes.
  std::atomic<int> delay;
  std::atomic<bool> has_struck;
};

}  // namespace dunlin::internal
