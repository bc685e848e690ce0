#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "client/cli/command.h"
#include "dunlin/client.h"

namespace dunlin::internal {

// The flags that `dunlin nearest` and `dunlin within` share: filters, output, and watching.
class SearchFlags {
 public:
  explicit SearchFlags(Flags& flags);

  // Completes `query` from the flags, runs it, and prints the results. `labels` is as for
  // RowPrinter.
  absl::Status Run(const Client& client, const CollectionSpec& spec, WatchQuery query,
                   std::vector<std::string> labels = {}) const;

 private:
  OutputFlags format_;
  std::vector<std::string> where_;
  Output output_;
  ReadOptions read_;
  bool watch_ = false;
  bool changes_ = false;
  uint64_t ticks_ = 0;
};

}  // namespace dunlin::internal
