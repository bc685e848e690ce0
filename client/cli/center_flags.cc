#include "client/cli/center_flags.h"

#include <algorithm>
#include <span>

#include "absl/strings/numbers.h"
#include "base/status.h"
#include "client/cli/field_words.h"
#include "client/cli/words.h"

namespace dunlin::internal {

CenterFlags::CenterFlags(Flags& flags) {
  flags.Arguments("centers", words_, /*required=*/false,
                  "Points, or ids of the collection's objects");
  flags.Switch("--members", members_, "The centers are ids, though they look like a point");
  flags.Switch("--all", all_, "Center on every object of the collection");
  flags.Text("--from", "COLLECTION", from_, "Center on every object of another collection");
  flags.Repeated("--centers-where", "CONDITION", where_,
                 "With --all or --from, only on those that meet it");
}

absl::Status CenterFlags::Check() const {
  if (words_.empty() != (all_ || !from_.empty())) {
    return InvalidArgument("say where to search from, in one way: points, ids, --all or --from");
  }
  if (words_.empty() || where_.empty()) return absl::OkStatus();
  return InvalidArgument("--centers-where goes with --all or --from");
}

bool CenterFlags::WordsAreIds() const {
  const auto has_comma = [](const std::string& word) {
    return word.find(',') != std::string::npos;
  };
  const auto is_number = [](const std::string& word) {
    double value = 0;
    return absl::SimpleAtod(word, &value);
  };
  return members_ || (std::ranges::none_of(words_, has_comma) &&
                      (words_.size() == 1 || !std::ranges::all_of(words_, is_number)));
}

absl::StatusOr<Centers> CenterFlags::Parse(const Client& client, const CollectionSpec& searched) {
  if (words_.empty()) {
    CollectionInfo source{.spec = searched};
    if (!from_.empty() && !where_.empty()) {
      DUNLIN_ASSIGN_OR_RETURN(source, client.GetCollection(from_));
    }
    AllObjects all{.collection = from_};
    DUNLIN_ASSIGN_OR_RETURN(all.where, ParseConditions(source.spec, "--centers-where", where_));
    return all;
  }
  if (WordsAreIds()) {
    DUNLIN_ASSIGN_OR_RETURN(ids_, ParseIds(searched, words_));
    return Members{ids_.view()};
  }
  for (std::span<const std::string> rest = words_; !rest.empty();) {
    DUNLIN_RETURN_IF_ERROR(TakePoint(searched, rest, points_));
  }
  return Points{points_};
}

}  // namespace dunlin::internal
