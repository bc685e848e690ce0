#include "server/rpc/open_files.h"

#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <utility>

namespace dunlin::internal {

bool MayHoldGrpcConnection(int descriptor) {
  // HTTP connections take at most half of what is kept.
  constexpr rlim_t kMaxKeptFiles = 2048;
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  const rlim_t kept = std::min(files.rlim_cur / 2, kMaxKeptFiles);
  return descriptor >= 0 && std::cmp_less(descriptor, files.rlim_cur - kept);
}

bool HasRoomForGrpcConnection() {
  const int lowest_free = eventfd(0, EFD_CLOEXEC);
  if (lowest_free >= 0) close(lowest_free);
  return MayHoldGrpcConnection(lowest_free);
}

}  // namespace dunlin::internal
