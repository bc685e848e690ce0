#include "client/cli/command.h"

namespace dunlin::internal {

NearestFlags::NearestFlags(Flags& flags) {
  flags.Integer("-k,--k", k, 1, kMaxK, "Neighbors per query");
  flags.Number("--max-distance", max_distance, "Leave out farther neighbors; meters if geographic");
}

OutputFlags::OutputFlags(Flags& flags) {
  flags.Choice("--format", format_,
               {{"auto", TableFormat::kAuto},
                {"csv", TableFormat::kCsv},
                {"jsonl", TableFormat::kJsonLines},
                {"table", TableFormat::kAligned}},
               "Of the output; auto is a table on a terminal, else CSV");
}

std::map<std::string, Space> SpaceWords() {
  return {{"euclidean", Space::kEuclidean}, {"geographic", Space::kGeographic}};
}

std::map<std::string, FieldType> FieldTypeWords() {
  return {{"number", FieldType::kNumber}, {"text", FieldType::kText}};
}

std::map<std::string, IdType> IdTypeWords() {
  return {{"name", IdType::kName}, {"number", IdType::kNumber}};
}

}  // namespace dunlin::internal
