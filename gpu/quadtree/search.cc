// The host's side of the quadtree search. A batch is cut into slices, each of which is one launch
// and one wait. Slices take turns on two streams, so one is searched while the other is downloaded.
#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <deque>

#include "base/status.h"
#include "core/exec/work_queue.h"
#include "core/search/nearest/nearest_task.h"
#include "gpu/quadtree/index.h"
#include "gpu/quadtree/search_kernel.h"
#include "gpu/quadtree/tree_linker.h"
#include "gpu/runtime/catch_errors.h"
#include "gpu/runtime/search_results.h"

namespace dunlin::internal::gpu {
namespace {

// A slice fills a large device twice over, and its rows take a few milliseconds to download.
constexpr size_t kMaxSlice = size_t{1} << 18;
constexpr size_t kMaxSliceNeighbors = size_t{1} << 23;

SearchLimits LimitsOf(const NearestTask& task) {
  // Above every squared distance between two valid points, and below a tile's padding.
  constexpr double kMaxSquare = 0x1p120;
  // Each doubling takes a bit from the distance in a sort key, and so doubles the near ties.
  const size_t tiles = task.objects->dimensions == 2 ? 40 + task.k / 2 : 80 + task.k;
  return {.k = static_cast<uint32_t>(task.k),
          .squared_limit = RoundOutward(0, std::min(task.squared_limit, kMaxSquare)).high,
          .max_tiles = static_cast<uint32_t>(std::bit_ceil(tiles))};
}

// One slice in flight.
class Slice {
 public:
  Slice(const Context& context, const NearestTask& task, const DeviceBatch& batch)
      : context_(context), task_(task), batch_(batch) {}

  // The device memory that each query of a slice takes.
  static size_t BytesPerQuery(const NearestTask& task, const DeviceBatch& batch) {
    const size_t entry = batch.finishes_rows ? sizeof(uint64_t) + sizeof(double) : sizeof(uint32_t);
    return (ScratchWordsFor(LimitsOf(task)) + 2) * sizeof(uint32_t) + sizeof(ExactPoint) +
           task.k * entry;
  }

  void Start(const LinkedTreeView& tree, std::span<const Range> queries) {
    rows_ = DeviceRows::For(queries);
    const QuerySlice slice = UploadQueries(tree, queries);
    const SearchLimits limits = LimitsOf(task_);
    const size_t entries = slice.size * task_.k;
    work_.resize((slice.size + kQueriesPerWarp - 1) / kQueriesPerWarp);
    const SliceOutput output{
        .counts = Allocate<uint32_t>(slice.size),
        .positions = batch_.finishes_rows ? nullptr : Allocate<uint32_t>(entries),
        .keys = batch_.finishes_rows ? Allocate<uint64_t>(entries) : nullptr,
        .distances = batch_.finishes_rows ? Allocate<double>(entries) : nullptr,
        .work = Allocate<SearchCounts>(work_.size()),
        .scratch = Allocate<uint32_t>(work_.size() * kQueriesPerWarp * ScratchWordsFor(limits))};
    SearchSlice(stream_.launcher(), tree, slice, limits, output);
    stream_.StartDownload(std::span(rows_->counts), output.counts);
    stream_.StartDownload(std::span(work_), output.work);
    if (batch_.finishes_rows) {
      rows_->keys = stream_.StartPinnedDownload(output.keys, entries);
      rows_->distances = stream_.StartPinnedDownload(output.distances, entries);
    } else {
      rows_->positions = stream_.StartPinnedDownload(output.positions, entries);
    }
  }

  // Waits for the rows, and delivers them.
  void Finish(Stopwatch& stopwatch) {
    stream_.Wait();
    batch_.work.seconds[DeviceWork::kSearch] += stopwatch.Lap();
    arrays_.clear();
    for (const SearchCounts& counts : work_) AddCounts(counts, batch_.work);
    ++batch_.work.rounds;
    CheckCounts(*rows_, task_.k);
    batch_.deliver(std::move(rows_));
    batch_.work.seconds[DeviceWork::kCollect] += stopwatch.Lap();
  }

  bool is_started() const { return rows_ != nullptr; }
  Stream& stream() { return stream_; }

 private:
  template <typename T>
  T* Allocate(size_t size) {
    return static_cast<T*>(arrays_.emplace_back(context_.OnDevice<T>(size)).get());
  }
  template <typename T>
  T* Upload(const Buffer<T>& values) {
    T* const array = Allocate<T>(values.size());
    stream_.Upload<T>(array, values);
    return array;
  }

  QuerySlice UploadQueries(const LinkedTreeView& tree, std::span<const Range> queries) {
    const auto size = static_cast<uint32_t>(rows_->queries.size());
    QuerySlice slice{.size = size, .centers = tree.objects};
    Buffer<QueryRun> runs;
    // In a self-join the centers are on the device already.
    if (task_.centers == task_.objects && task_.self != NearestTask::Self::kListed) {
      slice.excludes_own_position = task_.self == NearestTask::Self::kSamePosition;
      uint32_t row = 0;
      for (const Range range : queries) {
        runs.push_back({.first_row = row, .first_center = range.begin});
        row += range.size();
      }
    } else {
      runs.push_back({.first_row = 0, .first_center = 0});
      Buffer<double> centers;
      centers.reserve(size * task_.centers->dimensions);
      for (size_t axis = 0; axis < task_.centers->dimensions; ++axis) {
        const double* const column = task_.centers->column(axis);
        for (const Range range : queries) {
          centers.insert(centers.end(), column + range.begin, column + range.end);
        }
      }
      slice.centers = {
          .size = size, .dimensions = tree.objects.dimensions, .exact = Upload(centers)};
      if (task_.self != NearestTask::Self::kNone) {
        Buffer<uint32_t> selves(size);
        std::ranges::transform(rows_->queries, selves.begin(),
                               [&](uint32_t query) { return task_.SelfOf(query); });
        slice.selves = Upload(selves);
      }
    }
    slice.runs = Upload(runs);
    slice.run_count = static_cast<uint32_t>(runs.size());
    return slice;
  }

  const Context& context_;
  const NearestTask& task_;
  const DeviceBatch& batch_;
  std::shared_ptr<DeviceRows> rows_;
  std::vector<SearchCounts> work_;
  std::vector<DeviceArray<void>> arrays_;
  Stream stream_{context_, batch_.work};
};

// Makes `linked` first, if it is null.
void SearchInSlices(const RangeIndex& index, std::shared_ptr<const LinkedTree>& linked,
                    const NearestTask& task, const DeviceBatch& batch) {
  const Context& context = *index.context;
  Stopwatch stopwatch;
  std::array<Slice, 2> slices = {Slice(context, task, batch), Slice(context, task, batch)};
  // Equal slices, as few as the limits allow.
  const size_t size = SizeOf(batch.queries);
  const size_t fitting =
      context.options().search_bytes / slices.size() / Slice::BytesPerQuery(task, batch);
  const size_t max_size =
      std::clamp<size_t>(std::min(fitting, kMaxSliceNeighbors / task.k), 1, kMaxSlice);
  const size_t count = (size + max_size - 1) / max_size;

  if (linked == nullptr) {
    const auto made = std::make_shared<LinkedTree>(context, *task.objects, index.columns());
    linked = made;
    made->Upload(slices[0].stream());
    if (count > 1) slices[1].stream().Follow(slices[0].stream());
  }

  std::deque<Range> waiting(batch.queries.begin(), batch.queries.end());
  for (size_t turn = 0; turn < count + slices.size() && !batch.cancelled; ++turn) {
    Slice& slice = slices[turn % slices.size()];
    if (slice.is_started()) slice.Finish(stopwatch);
    if (waiting.empty()) continue;
    slice.Start(linked->view(), TakeFrom(waiting, (size + count - 1) / count, /*at_front=*/true));
    batch.work.seconds[DeviceWork::kUpload] += stopwatch.Lap();
  }
}

}  // namespace

absl::Status QuadtreeIndex::Search(const NearestTask& task, const DeviceBatch& batch) const {
  const absl::MutexLock lock(&mutex_);
  std::shared_ptr<const LinkedTree> linked = linked_;
  DUNLIN_RETURN_IF_ERROR(CatchErrors([&] { SearchInSlices(*this, linked, task, batch); }));
  linked_ = linked;
  return batch.cancelled ? absl::CancelledError("") : absl::OkStatus();
}

}  // namespace dunlin::internal::gpu
