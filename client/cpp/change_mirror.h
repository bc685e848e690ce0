#pragma once

#include <cstdint>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "dunlin/v1/dunlin.pb.h"

namespace dunlin::internal {

// Remembers who is in each row, by the changes that a reader has been given. A new stream starts
// with the whole answer, and this turns that into the changes since the old stream's last word.
class ChangeMirror {
 public:
  // The next tick is a new stream's first.
  void StartOver();
  // Takes note of a response whose columns are sound, and rewrites it if it is of such a tick.
  void Take(v1::WatchResponse& response);

 private:
  // An id or a query's index, as bytes. The first tells which.
  using Key = std::string;

  struct MirroredRow {
    // With the stream that last spoke of each. Empty if only counts come.
    absl::flat_hash_map<Key, uint32_t> ids;
    uint32_t stream = 0;
    // If only counts come: what the reader takes it to be, and how much of that is unconfirmed.
    uint32_t count = 0;
    uint32_t excess = 0;
  };

  void TakeLeft(const v1::Matches& left);
  // Adds to `news`, unless it is null, what the reader does not have.
  void TakeEntered(const v1::Matches& entered, v1::Matches* news);
  void Sweep(v1::Matches& left);

  absl::flat_hash_map<Key, MirroredRow> rows_;
  uint32_t stream_ = 0;
  bool is_reconciling_ = false;
};

}  // namespace dunlin::internal
