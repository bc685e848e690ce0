// dunlin knn.
#include <algorithm>
#include <cmath>
#include <optional>

#include "base/status.h"
#include "client/cli/command.h"
#include "client/cli/file_input.h"
#include "client/cli/progress.h"
#include "client/cpp/row_store.h"
#include "core/model/validate.h"
#include "dunlin/engine.h"
#include "gpu/backend_flags.h"

namespace dunlin::internal {
namespace {

// Rows are put back in file order a block at a time, which bounds the memory needed.
constexpr size_t kNeighborsPerBlock = size_t{1} << 21;
constexpr size_t kMaxBlockRows = size_t{1} << 18;

void PrintGpuFailure(const absl::Status& why, bool /*is_permanent*/) {
  PrintMessage("the GPU failed ({}); the CPU finishes this work", MessageOf(why));
}

class KnnCommand {
 public:
  explicit KnnCommand(Flags& flags)
      : query_(flags), input_(flags, FileInput::kPositions), output_(flags) {
    flags.Argument("file", path_, "CSV, JSON Lines, GeoJSON or .npy, or - for standard input");
    flags.Text("--queries", "FILE", queries_path_,
               "Search from these points, any number of them, and not from the file's own");
    flags.Integer("--threads", threads_, 0, 1024, "0 is one per core");
    DeclareBackendFlags(flags, backend_);
    flags.SetExample("dunlin knn places.csv --k 5");
  }

  absl::Status Run() const {
    DUNLIN_ASSIGN_OR_RETURN(const StartedBackend backend, StartBackend(backend_));
    if (backend_.backend != Backend::kCpu) PrintMessage("searching on {}", backend.description);
    DUNLIN_ASSIGN_OR_RETURN(PointFile file, input_.Read(path_));
    file.spec.name = "file";
    Engine engine({.threads = threads_, .internal_accelerator = backend.accelerator});
    DUNLIN_RETURN_IF_ERROR(engine.CreateCollection(file.spec).status());
    const Batch batch{.ids = file.ids.view(), .coordinates = file.coordinates, .end_tick = true};
    DUNLIN_RETURN_IF_ERROR(engine.Update(file.spec.name, batch).status());
    DUNLIN_ASSIGN_OR_RETURN(const Snapshot snapshot, engine.GetSnapshot(file.spec.name));
    if (snapshot.info().object_count != file.size()) return CheckIdsDiffer(path_, file);
    TableWriter out = output_.Open();
    const absl::Status status = queries_path_.empty() ? SearchFromOwn(snapshot, file, out)
                                                      : SearchFromQueries(snapshot, out);
    // The rows before an error in the query file are valid, so they are still flushed.
    const absl::Status flushed = out.Flush();
    return status.ok() ? flushed : status;
  }

 private:
  size_t BlockRows() const { return std::min(kNeighborsPerBlock / query_.k, kMaxBlockRows); }

  static void WriteHeader(TableWriter& out) {
    out.SetHeader({"id", "rank", "neighbor", "distance"});
  }

  absl::Status SearchFromOwn(const Snapshot& snapshot, const PointFile& file,
                             TableWriter& out) const {
    WriteHeader(out);
    Progress progress("searching", /*prints_data=*/true);
    for (size_t first = 0; first < file.size(); first += BlockRows()) {
      const Ids ids = file.ids.view().Slice(first, std::min(BlockRows(), file.size() - first));
      DUNLIN_RETURN_IF_ERROR(SearchBlock(snapshot, Members{ids}, ids, out, [&](size_t done) {
        progress.Show(first + done, file.size());
      }));
    }
    return absl::OkStatus();
  }

  // One block is in memory at a time.
  absl::Status SearchFromQueries(const Snapshot& snapshot, TableWriter& out) const {
    DUNLIN_ASSIGN_OR_RETURN(PointReader reader, input_.OpenQueries(queries_path_));
    DUNLIN_ASSIGN_OR_RETURN(PointFile block, reader.Read(BlockRows()));
    const std::string space = DescribeSpace(snapshot.info().spec);
    if (DescribeSpace(block.spec) != space) {
      return InvalidArgument("{} is {}, but {} is {}; pass --columns or --space", queries_path_,
                             DescribeSpace(block.spec), path_, space);
    }
    PrintMessage("{}: queries with {}", queries_path_, block.layout);
    WriteHeader(out);
    std::optional<Progress> progress(std::in_place, "searching", /*prints_data=*/true);
    size_t answered = 0;
    for (double fraction_before = 0; block.size() > 0;) {
      const std::optional<double> fraction = reader.fraction_read();
      const auto show = [&](size_t done) {
        const double part = static_cast<double>(done) / static_cast<double>(block.size());
        fraction ? progress->Show(std::lerp(fraction_before, *fraction, part))
                 : progress->ShowCount(answered + done, "queries");
      };
      DUNLIN_RETURN_IF_ERROR(
          SearchBlock(snapshot, Points{block.coordinates}, block.ids.view(), out, show));
      DUNLIN_RETURN_IF_ERROR(out.Flush());
      answered += block.size();
      fraction_before = fraction.value_or(0);
      DUNLIN_ASSIGN_OR_RETURN(block, reader.Read(BlockRows()));
    }
    progress.reset();
    PrintMessage("{}: answered {} {}", queries_path_, answered,
                 answered == 1 ? "query" : "queries");
    PrintNotes(block);
    return absl::OkStatus();
  }

  // Writes a row for each center, in their order. `on_progress` gets the number of rows so far.
  absl::Status SearchBlock(const Snapshot& snapshot, const Centers& centers, Ids labels,
                           TableWriter& out, absl::FunctionRef<void(size_t)> on_progress) const {
    DUNLIN_ASSIGN_OR_RETURN(MatchStream stream, snapshot.Nearest(query_.At(centers)));
    RowStore rows;
    while (const auto matches = stream.Next()) {
      ForEachRow(*matches, [&](const Row& row) { rows.Add(row); });
      on_progress(rows.size());
    }
    rows.Arrange(std::get_if<Members>(&centers));
    for (size_t i = 0; i < rows.size(); ++i) {
      DUNLIN_RETURN_IF_ERROR(out.WriteNeighbors(rows[i], labels[i]));
    }
    return absl::OkStatus();
  }

  NearestFlags query_;
  FileInput input_;
  OutputFlags output_;
  std::string path_;
  std::string queries_path_;
  int threads_ = 0;
  // The CPU by default, since every run would have to start CUDA and check the device.
  BackendOptions backend_{.backend = Backend::kCpu, .accelerator = {.on_failure = PrintGpuFailure}};
};

}  // namespace

Action DeclareKnn(Flags& flags) { return Declare<KnnCommand>(flags); }

}  // namespace dunlin::internal
