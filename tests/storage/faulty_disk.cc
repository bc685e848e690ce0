// For LD_PRELOAD: a disk that fails under the files of a data directory, as disk_fault.h says.
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <map>
#include <mutex>
#include <random>
#include <ranges>
#include <string>
#include <vector>

#include "tests/storage/disk_fault.h"

namespace dunlin::internal {
namespace {

using Kind = DiskFault::Kind;

std::filesystem::path PathOfOpen(int file) {
  std::error_code ignored;
  return std::filesystem::read_symlink("/proc/self/fd/" + std::to_string(file), ignored);
}

bool IsInDataDirectory(int file) {
  const std::filesystem::path path = PathOfOpen(file);
  return path.filename() == "dunlin.db" || path.filename() == "dunlin.db-journal";
}

off_t LengthOf(int file) {
  struct stat status{};
  fstat(file, &status);
  return status.st_size;
}

ssize_t RealWrite(int file, std::string_view bytes, off_t offset) {
  return syscall(SYS_pwrite64, file, bytes.data(), bytes.size(), offset);
}

int FailWith(int error) {
  errno = error;
  return -1;
}

class FaultyDisk {
 public:
  static FaultyDisk& Get() {
    static auto* const kDisk = new FaultyDisk;
    return *kDisk;
  }

  ssize_t Write(int file, std::string_view bytes, off_t offset) {
    const std::scoped_lock lock(mutex_);
    const Kind kind = Due();
    const off_t length = LengthOf(file);
    const int64_t growth = offset + std::ssize(bytes) - length;
    if (growth > 0 && (kind == Kind::kFull || growth > RoomIn(PathOfOpen(file).parent_path()))) {
      fault_->has_fired = true;
      return FailWith(ENOSPC);
    }
    Unsynced write{offset, length, std::string(bytes.size(), '\0'), std::string(bytes)};
    if (pread(file, write.before.data(), bytes.size(), offset) < 0) return -1;
    unsynced_[file].push_back(std::move(write));
    if (kind != Kind::kWriteFails) return RealWrite(file, bytes, offset);
    RealWrite(file, bytes.substr(0, bytes.size() / 2), offset);
    return FailOnce();
  }

  int64_t RoomIn(const std::filesystem::path& directory) const {
    int64_t room = fault_->capacity;
    if (room == 0) return INT64_MAX;
    for (const auto& file : std::filesystem::directory_iterator(directory)) {
      room -= static_cast<int64_t>(file.file_size());
    }
    return std::max<int64_t>(room, 0);
  }

  // Power failures are only simulated, so there is no need to wait for the real disk.
  int Sync(int file) {
    const std::scoped_lock lock(mutex_);
    const bool fails = Due() == Kind::kSyncFails;
    if (fails) LoseWrites(file);
    unsynced_.erase(file);
    return fails ? FailOnce() : 0;
  }

 private:
  struct Unsynced {
    off_t offset;
    off_t length_before;
    std::string before;
    std::string after;
  };

  FaultyDisk() {
    const int file = open(std::getenv(kDiskFaultVariable), O_RDWR);  // NOLINT(*-mt-unsafe)
    fault_ = static_cast<DiskFault*>(
        mmap(nullptr, sizeof(DiskFault), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0));
  }

  Kind Due() {
    const Kind kind = fault_->kind;
    if (kind == Kind::kNone || fault_->delay-- > 0) return Kind::kNone;
    if (kind == Kind::kPowerFails) {
      for (const auto& [file, writes] : unsynced_) LoseWrites(file);
      fault_->has_fired = true;
      kill(getpid(), SIGKILL);
    }
    return kind;
  }

  int FailOnce() {
    fault_->kind = Kind::kNone;
    fault_->has_fired = true;
    return FailWith(EIO);
  }

  // Undoes the file's unsynced writes: either all of them, or a random subset.
  void LoseWrites(int file) {
    const std::vector<Unsynced>& writes = unsynced_[file];
    if (writes.empty()) return;
    for (const Unsynced& write : std::views::reverse(writes)) {
      RealWrite(file, write.before, write.offset);
    }
    if (ftruncate(file, writes.front().length_before) != 0) std::abort();
    std::mt19937 random(writes.size() + writes.back().offset);
    if (random() % 3 == 0) return;
    for (const Unsynced& write : writes) {
      if (random() % 2 == 0) RealWrite(file, write.after, write.offset);
    }
  }

  std::mutex mutex_;
  DiskFault* fault_;
  std::map<int, std::vector<Unsynced>> unsynced_;
};

}  // namespace
}  // namespace dunlin::internal

// NOLINTBEGIN(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
extern "C" ssize_t pwrite64(int file, const void* data, size_t size, off_t offset) {
  using dunlin::internal::FaultyDisk;
  const std::string_view bytes(static_cast<const char*>(data), size);
  return dunlin::internal::IsInDataDirectory(file)
             ? FaultyDisk::Get().Write(file, bytes, offset)
             : dunlin::internal::RealWrite(file, bytes, offset);
}

extern "C" int fdatasync(int file) {
  if (!dunlin::internal::IsInDataDirectory(file)) return static_cast<int>(syscall(SYS_fsync, file));
  return dunlin::internal::FaultyDisk::Get().Sync(file);
}

// The server asks this only about its data directory.
extern "C" int fstatvfs(int file, struct statvfs* disk) noexcept {
  *disk = {};
  disk->f_frsize = 1;
  disk->f_blocks = INT64_MAX;
  disk->f_bavail = dunlin::internal::FaultyDisk::Get().RoomIn(dunlin::internal::PathOfOpen(file));
  return 0;
}

extern "C" int fsync(int file) { return fdatasync(file); }
// NOLINTEND(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
