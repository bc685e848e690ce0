#pragma once

#include <cstdint>
#include <deque>
#include <string>

#include "absl/status/status.h"
#include "dunlin/client.h"
#include "dunlin/v1/dunlin.grpc.pb.h"
#include "tests/support/oracle.h"
#include "tests/support/random.h"

namespace dunlin::internal {

// Streams random batches into one collection, and checks afterwards which of them were stored. Each
// batch writes its serial number into object 0, so the collection shows the last one applied.
class AuditedWriter {
 public:
  struct Size {
    size_t objects = 0;
    size_t text_bytes = 0;
    // The most batches in flight at once.
    size_t window = 1;
  };

  AuditedWriter(const std::string& collection, const Size& size, uint64_t seed);

  const CollectionSpec& spec() const { return spec_; }
  uint64_t acknowledged() const { return acknowledged_; }

  // Writes until the stream fails, or `most` batches are answered.
  absl::Status Write(const std::string& address, size_t most = SIZE_MAX);
  // Closes a tick. Returns "" if the collection then holds exactly the acknowledged batches, and
  // perhaps some whole later ones, applied in order. Otherwise describes the difference.
  std::string Audit(const Client& client);

 private:
  v1::UpdateRequest MakeBatch(uint64_t serial);
  // Applies `batch` to the oracle, and returns the response that the server should give.
  v1::UpdateResponse ApplyToOracle(const v1::UpdateRequest& batch);

  const CollectionSpec spec_;
  const Size size_;
  Random random_;
  Oracle oracle_;
  // The serial of the last batch applied to the oracle. The batches of `unanswered_` follow it.
  uint64_t applied_ = 0;
  std::deque<v1::UpdateRequest> unanswered_;
  uint64_t acknowledged_ = 0;
};

}  // namespace dunlin::internal
