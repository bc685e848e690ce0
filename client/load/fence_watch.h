#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "client/load/fences.h"
#include "dunlin/client.h"

namespace dunlin::internal {

// One Watch stream of the objects that enter and leave a range of fences. For a sample of those
// fences it tracks which objects are inside, to check them against brute force.
class FenceWatch {
 public:
  // Watches fences [first, first + count), and tracks those whose number is a multiple of
  // `tracked_step`, or none if the step is 0.
  static absl::StatusOr<FenceWatch> Open(const Client& client, const std::string& collection,
                                         const Fences& fences, size_t first, size_t count,
                                         size_t tracked_step);

  // Reads until it has the whole of `tick`, and returns how many changes came.
  absl::StatusOr<size_t> ReadThrough(uint64_t tick);
  // Compares the tracked fences with brute force, and returns how many it compared.
  absl::StatusOr<size_t> Check(const Fences& fences, const Workload& workload) const;

 private:
  FenceWatch(Subscription subscription, size_t first, size_t tracked_step)
      : subscription_(std::move(subscription)), first_(first), tracked_step_(tracked_step) {}

  // False if an object entered twice, or left without having entered.
  bool Apply(const Matches& changes, bool entered);

  Subscription subscription_;
  size_t first_;
  size_t tracked_step_;
  uint64_t tick_ = 0;
  std::map<size_t, std::set<uint64_t>> tracked_;
};

}  // namespace dunlin::internal
