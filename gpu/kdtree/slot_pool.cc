#include "gpu/kdtree/slot_pool.h"

#include <algorithm>
#include <utility>

#include "gpu/runtime/search_results.h"

namespace dunlin::internal::gpu {
namespace {

// Enough queries to keep a large device busy. An estimate, not yet tuned on a device.
constexpr size_t kMaxSlots = size_t{1} << 18;
// The arrays with one word per slot: rows, self_positions, counts, leaves and stacks.
constexpr size_t kScalarWords = 5;

}  // namespace

uint32_t SlotPool::CapacityFor(const KdBatch& batch) {
  // Per slot: the scalar fields of QuerySlots, and the search's own lists, buffers and sort memory.
  constexpr size_t kOtherBytes = 120;
  const size_t bytes = batch.index.dimensions * (2 * sizeof(double) + sizeof(float)) +
                       batch.task.k * (sizeof(double) + 2 * sizeof(uint32_t)) + kOtherBytes;
  const size_t fitting = batch.index.context->options().search_bytes / bytes;
  return std::clamp<size_t>(std::min(fitting, batch.rows.queries.size()), 1, kMaxSlots);
}

SlotPool::SlotPool(const KdBatch& batch, uint32_t capacity)
    : batch_(batch),
      tree_(batch.index.view()),
      doubles_(batch.Allocate<double>((batch.index.dimensions + batch.task.k + 1) * capacity)),
      floats_(batch.Allocate<float>((batch.index.dimensions + size_t{1}) * capacity)),
      words_(batch.Allocate<uint32_t>((batch.task.k + kScalarWords) * capacity)),
      work_(batch.Allocate<SearchCounts>(capacity)),
      new_centers_(batch.Allocate<double>(size_t{capacity} * batch.index.dimensions)),
      new_self_positions_(batch.Allocate<uint32_t>(capacity)),
      headers_(batch.Allocate<RowHeader>(capacity)),
      positions_(batch.Allocate<uint32_t>(batch.task.k * capacity)) {
  const size_t dimensions = batch.index.dimensions;
  const size_t k = batch.task.k;
  double* doubles = doubles_.get();
  float* floats = floats_.get();
  uint32_t* words = words_.get();
  const auto take = [&](auto*& from, size_t values = 1) {
    return std::exchange(from, from + values * capacity);
  };
  slots_ = {.capacity = capacity,
            .k = static_cast<uint32_t>(k),
            .centers = take(doubles, dimensions),
            .float32_centers = take(floats, dimensions),
            .errors = take(floats),
            .rows = take(words),
            .self_positions = take(words),
            .limits = take(doubles),
            .counts = take(words),
            .squares = take(doubles, k),
            .positions = take(words, k),
            .leaves = take(words),
            .stacks = take(words),
            .work = work_.get()};
}

SlotSpan SlotPool::Admit(Stream& stream, SlotSpan free, double limit) {
  stream.EndStage(DeviceWork::kSearch);
  const size_t count = std::min<size_t>(free.count, waiting());
  const std::span<const uint32_t> queries =
      std::span(batch_.rows.queries).subspan(admitted_, count);
  const Tree& centers = *batch_.task.centers;
  staged_centers_.resize(centers.dimensions * count);
  for (size_t axis = 0; axis < centers.dimensions; ++axis) {
    for (size_t i = 0; i < count; ++i) {
      staged_centers_[axis * count + i] = centers.column(axis)[queries[i]];
    }
  }
  staged_words_.resize(count);
  for (size_t i = 0; i < count; ++i) staged_words_[i] = batch_.task.SelfOf(queries[i]);
  stream.Upload<double>(new_centers_.get(), staged_centers_);
  stream.Upload<uint32_t>(new_self_positions_.get(), staged_words_);
  const SlotSpan taken{.slots = free.slots, .count = static_cast<uint32_t>(count)};
  AdmitQueries(stream.launcher(), tree_, slots_, taken,
               {.centers = new_centers_.get(),
                .self_positions = new_self_positions_.get(),
                .first_row = static_cast<uint32_t>(admitted_),
                .limit = limit});
  admitted_ += count;
  stream.EndStage(DeviceWork::kUpload);
  return taken;
}

void SlotPool::Collect(Stream& stream, SlotSpan finished) {
  const size_t k = slots_.k;
  WriteRows(stream.launcher(), tree_, slots_, finished, headers_.get(), positions_.get());
  const auto headers = stream.StartPinnedDownload(headers_.get(), finished.count);
  const auto positions = stream.StartPinnedDownload(positions_.get(), k * finished.count);
  stream.Wait();
  stream.EndStage(DeviceWork::kSearch);
  for (size_t i = 0; i < finished.count; ++i) {
    const RowHeader& header = headers.get()[i];
    CheckResult(header.row < admitted_, "numbers of rows");
    batch_.rows.counts[header.row] = header.count;
    uint32_t* const row = batch_.rows.positions.get() + header.row * k;
    const size_t count = header.count > k ? 0 : header.count;
    std::fill(std::copy_n(positions.get() + i * k, count, row), row + k, 0);
    AddCounts(header.work, batch_.work);
  }
  stream.EndStage(DeviceWork::kCollect);
}

}  // namespace dunlin::internal::gpu
