#pragma once

#include <cstdint>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "dunlin/v1/dunlin.pb.h"

namespace dunlin::internal {

// The client's copy of a changes_only watch's answer, built from the changes delivered so far.
// After a failover, the new stream starts with the whole answer, and the mirror turns that into the
// changes since the old stream's last message.
class ChangeMirror {
 public:
  // Says that the next tick is the first of a new stream.
  void StartOver();
  // Applies a response that has passed CheckColumns. If it belongs to a new stream's first tick,
  // rewrites it to hold only the changes.
  void Apply(v1::WatchResponse& response);

 private:
  // An id or a query's index, as bytes. The first byte tells which kind.
  using Key = std::string;

  struct MirroredRow {
    // Each id in the row, and the last stream that reported it. Empty for a count_only watch.
    absl::flat_hash_map<Key, uint32_t> ids;
    uint32_t stream = 0;
    // For a count_only watch: the row's count as the caller knows it, and how much of that the new
    // stream has not yet confirmed.
    uint32_t count = 0;
    uint32_t unconfirmed = 0;
  };

  void ApplyLeft(const v1::Matches& left);
  // Unless `unseen` is null, adds to it the rows and ids that the caller does not have yet.
  void ApplyEntered(const v1::Matches& entered, v1::Matches* unseen);
  // Removes every row and id that the new stream did not report, and adds them to `left`.
  void Sweep(v1::Matches& left);

  absl::flat_hash_map<Key, MirroredRow> rows_;
  // The number of the current stream, from 0.
  uint32_t stream_ = 0;
  bool is_reconciling_ = false;
};

}  // namespace dunlin::internal
