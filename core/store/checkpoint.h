#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "base/buffer.h"
#include "core/store/frame.h"

namespace dunlin::internal {

// One of the batches that rebuild a collection from a checkpoint.
struct RestoreBatch {
  Batch batch;
  // For each id, how many ticks before this batch's tick the object was last updated. Empty means 0
  // for all.
  std::span<const uint32_t> idle_ticks;
};

// The whole state of a collection between two batches. It shares no mutable data with the
// collection, so it stays valid while writes continue.
struct Checkpoint {
  // The objects of the open tick. The columns are indexed by rank in `dictionary`.
  struct OpenObjects {
    std::shared_ptr<const IdDictionary> dictionary;
    Buffer<double> coordinates;
    FieldColumns fields;
  };

  std::shared_ptr<const Frame> closed;
  // Unset if the open tick has changed nothing.
  std::optional<OpenObjects> open;
  // OpenTick's columns of the same names, indexed by rank in `open` if that is set, and otherwise
  // in `closed`.
  Buffer<int64_t> observed_at;
  Buffer<uint32_t> updated_in;
};

// Calls `visit` with batches of about 1 MiB that rebuild the collection: they insert the objects of
// the closed tick, end that tick unless it is tick 0, and then make the open tick's changes. Stops
// at the first error.
absl::Status ForEachRestoreBatch(const Checkpoint& checkpoint,
                                 absl::FunctionRef<absl::Status(const RestoreBatch&)> visit);

}  // namespace dunlin::internal
