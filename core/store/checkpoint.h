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

// A batch that helps to rebuild a collection.
struct RestoreBatch {
  Batch batch;
  // For each id, how many ticks before the batch's own it was last updated. Empty means 0.
  std::span<const uint32_t> idle_ticks;
};

// The whole state of a collection between two batches. It shares nothing mutable with it.
struct Checkpoint {
  // By rank.
  struct OpenObjects {
    std::shared_ptr<const IdDictionary> dictionary;
    Buffer<double> coordinates;
    FieldColumns fields;
  };

  std::shared_ptr<const Frame> closed;
  // Unset if the open tick has changed nothing.
  std::optional<OpenObjects> open;
  // As in OpenTick, by rank in the later of the two.
  Buffer<int64_t> observed_at;
  Buffer<uint32_t> updated_in;
};

// Visits batches of about 1 MiB that fill the closed tick, end it unless it is tick 0, and then
// make the changes of the open one. Stops at the first error.
absl::Status ForEachRestoreBatch(const Checkpoint& checkpoint,
                                 absl::FunctionRef<absl::Status(const RestoreBatch&)> visit);

}  // namespace dunlin::internal
