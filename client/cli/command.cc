#include "client/cli/command.h"

namespace dunlin::internal {

QueryFlags::QueryFlags(Flags& flags) {
  flags.Integer("-k,--k", k, 1, kMaxK, "Neighbors per query");
  flags.Number("--max-distance", max_distance, "Leave out farther neighbors; meters if geographic");
}

std::map<std::string, Space> SpaceWords() {
  return {{"euclidean", Space::kEuclidean}, {"geographic", Space::kGeographic}};
}

std::map<std::string, IdType> IdTypeWords() {
  return {{"name", IdType::kName}, {"number", IdType::kNumber}};
}

}  // namespace dunlin::internal
