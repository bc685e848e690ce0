#include "base/system_memory.h"

#include <fcntl.h>
#include <malloc.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <filesystem>
#include <fstream>
#include <vector>

#include "absl/strings/str_split.h"
#include "base/buffer.h"

namespace dunlin::internal {
namespace {

// The lowest limit of a control group and its ancestors, which all apply. In a container, only the
// root group may be visible.
uint64_t LeastLimit(const std::string& mount, std::filesystem::path group, const char* file) {
  uint64_t least = UINT64_MAX;
  while (true) {
    // An unlimited group has "max" in the file, which fails to parse and is skipped.
    if (uint64_t limit = 0; std::ifstream(mount + (group / file).string()) >> limit) {
      least = std::min(least, limit);
    }
    if (!group.has_relative_path()) return least;
    group = group.parent_path();
  }
}

}  // namespace

uint64_t AvailableMemory(const std::string& root) {
  uint64_t bytes = sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
  std::ifstream groups(root + "/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const std::vector<std::string> words = absl::StrSplit(line, absl::MaxSplits(':', 2));
    if (words.size() != 3) continue;
    const std::string mount = root + "/sys/fs/cgroup";
    if (words[1].empty()) {
      bytes = std::min(bytes, LeastLimit(mount, words[2], "memory.max"));
    } else if (words[1] == "memory") {
      bytes = std::min(bytes, LeastLimit(mount + "/memory", words[2], "memory.limit_in_bytes"));
    }
  }
  return bytes;
}

uint64_t ResidentMemory() {
  static const int kStatm = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
  std::array<char, 128> text{};
  if (pread(kStatm, text.data(), text.size(), 0) <= 0) return 0;
  const char* const second = std::ranges::find(text, ' ') + 1;
  uint64_t pages = 0;
  std::from_chars(second, text.data() + text.size(), pages);
  return pages * sysconf(_SC_PAGESIZE);
}

void ReturnFreedMemory() {
  ReleaseSpareBuffers({});
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

}  // namespace dunlin::internal
