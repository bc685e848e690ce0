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

// Streams random batches into one collection, and finds out afterwards what became of them. Each
// batch writes its serial number into object 0, so that the collection tells how far it got.
class AuditedWriter {
 public:
  struct Size {
    size_t objects = 0;
    size_t text_bytes = 0;
    // Batches that may be unanswered.
    size_t window = 1;
  };

  AuditedWriter(const std::string& collection, const Size& size, uint64_t seed);

  const CollectionSpec& spec() const { return spec_; }
  uint64_t acknowledged() const { return acknowledged_; }

  // Until the stream fails, or `most` batches are answered.
  absl::Status Write(const std::string& address, size_t most = SIZE_MAX);
  // Closes a tick. Returns "" if the collection is then exactly what all acknowledged batches and
  // some whole later ones make of it, in their order.
  std::string Audit(const Client& client);

 private:
  v1::UpdateRequest MakeBatch(uint64_t serial);
  // Returns the answer that is due.
  v1::UpdateResponse Settle(const v1::UpdateRequest& batch);

  const CollectionSpec spec_;
  const Size size_;
  Random random_;
  Oracle oracle_;
  // The serial of the last batch in the oracle. These follow it.
  uint64_t settled_ = 0;
  std::deque<v1::UpdateRequest> unanswered_;
  uint64_t acknowledged_ = 0;
};

}  // namespace dunlin::internal
