// dunlin nearest.
#include <algorithm>
#include <span>
#include <vector>

#include "absl/strings/numbers.h"
#include "base/status.h"
#include "client/cli/command.h"
#include "client/cli/words.h"
#include "client/files/csv_writer.h"

namespace dunlin::internal {
namespace {

class NearestCommand {
 public:
  explicit NearestCommand(Flags& flags) : server_(flags), query_(flags) {
    flags.Argument("collection", collection_, "The collection to search");
    flags.Arguments("centers", words_, /*required=*/false,
                    "Points, or ids of the collection's objects");
    flags.Switch("--members", members_, "The centers are ids, though they look like a point");
    flags.Switch("--all", all_, "Center on every object of the collection");
    flags.Text("--from", "COLLECTION", from_, "Center on every object of another collection");
    flags.Integer("--min-tick", read_.min_tick, 0, UINT64_MAX, "Wait until this tick has closed");
    flags.SetExample("dunlin nearest fleet -97.73,30.28 --k 1\n  dunlin nearest fleet truck1");
  }

  absl::Status Run() {
    if (words_.empty() != (all_ || !from_.empty())) {
      return InvalidArgument("say where to search from, in one way: points, ids, --all or --from");
    }
    const Client client = server_.Connect();
    DUNLIN_ASSIGN_OR_RETURN(const CollectionInfo info, client.GetCollection(collection_));
    DUNLIN_ASSIGN_OR_RETURN(const Centers centers, ParseCenters(info.spec));
    DUNLIN_ASSIGN_OR_RETURN(const Answer answer,
                            client.Nearest(collection_, query_.At(centers), read_));
    CsvWriter out(stdout);
    DUNLIN_RETURN_IF_ERROR(out.WriteRow("id", "rank", "neighbor", "distance"));
    std::vector<std::string> missing;
    for (size_t i = 0; i < answer.size(); ++i) {
      const Row row = answer[i];
      if (row.missing) missing.push_back(row.query_id.ToString());
      DUNLIN_RETURN_IF_ERROR(
          out.WriteNeighbors(row, points_.empty() ? row.query_id : Id{.number = i}));
    }
    DUNLIN_RETURN_IF_ERROR(out.Flush());
    return ReportMissing(collection_, missing);
  }

 private:
  bool WordsAreIds() const {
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

  absl::StatusOr<Centers> ParseCenters(const CollectionSpec& spec) {
    if (words_.empty()) return AllObjects{from_};
    if (WordsAreIds()) {
      DUNLIN_ASSIGN_OR_RETURN(ids_, ParseIds(spec, words_));
      return Members{ids_.view()};
    }
    for (std::span<const std::string> rest = words_; !rest.empty();) {
      DUNLIN_RETURN_IF_ERROR(TakePoint(spec, rest, points_));
    }
    return Points{points_};
  }

  ServerFlags server_;
  QueryFlags query_;
  std::string collection_;
  std::vector<std::string> words_;
  bool members_ = false;
  bool all_ = false;
  std::string from_;
  ReadOptions read_;

  IdList ids_;
  std::vector<double> points_;
};

}  // namespace

Action DeclareNearest(Flags& flags) { return Declare<NearestCommand>(flags); }

}  // namespace dunlin::internal
