#pragma once

#include <memory>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "core/store/frame.h"
#include "core/store/object_reader.h"

namespace dunlin::internal {

// The whole state of a collection between two batches. It stays valid while writes continue.
struct Checkpoint {
  std::shared_ptr<const Frame> closed;
  // The objects of the open tick, with their times.
  SegmentList latest;
  // If false, those are the objects of `closed`.
  bool has_open_changes = false;
};

// Calls `visit` with batches of about 1 MiB that rebuild the collection: they insert the objects of
// the closed tick, end that tick unless it is tick 0, and then make the open tick's changes. Stops
// at the first error.
absl::Status ForEachRestoreBatch(const Checkpoint& checkpoint,
                                 absl::FunctionRef<absl::Status(const RestoreBatch&)> visit);

}  // namespace dunlin::internal
