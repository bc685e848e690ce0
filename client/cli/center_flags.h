#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "base/flags.h"
#include "core/model/id_list.h"
#include "dunlin/client.h"

namespace dunlin::internal {

// The arguments and flags that give a query's centers: points, ids, --all or --from.
class CenterFlags {
 public:
  explicit CenterFlags(Flags& flags);

  bool are_given() const { return !words_.empty() || all_ || !from_.empty() || !where_.empty(); }
  // Fails unless the centers are given in exactly one way.
  absl::Status Check() const;
  // The result points into this object.
  absl::StatusOr<Centers> Parse(const Client& client, const CollectionSpec& searched);

 private:
  bool WordsAreIds() const;

  std::vector<std::string> words_;
  bool members_ = false;
  bool all_ = false;
  std::string from_;
  std::vector<std::string> where_;

  IdList ids_;
  std::vector<double> points_;
};

}  // namespace dunlin::internal
