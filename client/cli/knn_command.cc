// dunlin knn.
#include <algorithm>

#include "absl/container/flat_hash_map.h"
#include "base/status.h"
#include "base/text.h"
#include "base/validate.h"
#include "client/cli/command.h"
#include "client/cli/file_input.h"
#include "client/cli/progress.h"
#include "client/files/csv_writer.h"
#include "client/lib/row_store.h"
#include "dunlin/engine.h"

namespace dunlin::internal {
namespace {

// Rows are put back in file order a block at a time, which bounds the memory that takes.
constexpr size_t kNeighborsPerBlock = size_t{1} << 21;

// A second row for an id would silently replace the first.
absl::Status CheckIdsDiffer(const std::string& path, const PointFile& file) {
  const Ids ids = file.ids.view();
  absl::flat_hash_map<std::pair<uint64_t, std::string_view>, size_t> lines;
  for (size_t i = 0; i < ids.size(); ++i) {
    const auto [first, is_new] = lines.try_emplace({ids[i].number, ids[i].name}, file.lines[i]);
    if (is_new) continue;
    return InvalidArgument(
        "{}:{}: id {} is also on line {}; pass --row-numbers, or another --id-column", path,
        file.lines[i], Quoted(ids[i].ToString()), first->second);
  }
  return absl::OkStatus();
}

class KnnCommand {
 public:
  explicit KnnCommand(Flags& flags) : query_(flags), input_(flags, /*is_feed=*/false) {
    flags.Argument("file", path_, "CSV with a header, or - for standard input");
    flags.Text("--queries", "FILE", queries_path_,
               "Search from these points, not from each of the file's own");
    flags.Integer("--threads", threads_, 0, 1024, "0 is one per core");
    flags.SetExample("dunlin knn places.csv --k 5");
  }

  absl::Status Run() const {
    DUNLIN_ASSIGN_OR_RETURN(PointFile file, input_.Read(path_));
    file.spec.name = "file";
    Engine engine({.threads = threads_});
    DUNLIN_RETURN_IF_ERROR(engine.CreateCollection(file.spec).status());
    const Batch batch{.ids = file.ids.view(), .coordinates = file.coordinates, .end_tick = true};
    DUNLIN_RETURN_IF_ERROR(engine.Update(file.spec.name, batch).status());
    DUNLIN_ASSIGN_OR_RETURN(const Snapshot snapshot, engine.GetSnapshot(file.spec.name));
    if (snapshot.info().object_count != file.size()) return CheckIdsDiffer(path_, file);
    if (queries_path_.empty()) return Search(snapshot, file);

    DUNLIN_ASSIGN_OR_RETURN(const PointFile queries, input_.ReadQueries(queries_path_));
    if (DescribeSpace(queries.spec) != DescribeSpace(file.spec)) {
      return InvalidArgument("{} is {}, but {} is {}; pass --columns or --space", queries_path_,
                             DescribeSpace(queries.spec), path_, DescribeSpace(file.spec));
    }
    return Search(snapshot, queries);
  }

 private:
  Centers CentersOf(const PointFile& queries, size_t first, size_t count) const {
    if (queries_path_.empty()) return Members{queries.ids.view().Slice(first, count)};
    const size_t dimensions = queries.spec.dimensions;
    return Points{std::span(queries.coordinates).subspan(first * dimensions, count * dimensions)};
  }

  absl::Status Search(const Snapshot& snapshot, const PointFile& queries) const {
    CsvWriter out(stdout);
    DUNLIN_RETURN_IF_ERROR(out.WriteRow("id", "rank", "neighbor", "distance"));
    Progress progress("searching", /*prints_data=*/true);
    const size_t block = kNeighborsPerBlock / query_.k;
    for (size_t first = 0; first < queries.size(); first += block) {
      const Centers centers = CentersOf(queries, first, std::min(block, queries.size() - first));
      DUNLIN_ASSIGN_OR_RETURN(MatchStream stream, snapshot.Nearest(query_.At(centers)));
      RowStore rows;
      while (const auto matches = stream.Next()) {
        ForEachRow(*matches, [&](const Row& row) { rows.Add(row); });
      }
      rows.Arrange(std::get_if<Members>(&centers));
      for (size_t i = 0; i < rows.size(); ++i) {
        DUNLIN_RETURN_IF_ERROR(out.WriteNeighbors(rows[i], queries.ids.view()[first + i]));
        progress.Show(first + i, queries.size());
      }
    }
    return out.Flush();
  }

  QueryFlags query_;
  FileInput input_;
  std::string path_;
  std::string queries_path_;
  int threads_ = 0;
};

}  // namespace

Action DeclareKnn(Flags& flags) { return Declare<KnnCommand>(flags); }

}  // namespace dunlin::internal
