#include "core/exec/device_row_reader.h"

#include <algorithm>

#include "base/parallel.h"
#include "core/search/nearest/nearest_kernels.h"
#include "core/search/nearest/row_finisher.h"

namespace dunlin::internal {
namespace {

// Making a record takes about as long as the SIMD kernel saves on this many entries of rows.
constexpr size_t kEntriesPerRecord = 3;

size_t RecordPiecesFor(const NearestTask& task, size_t queries) {
  const size_t size = task.objects->size();
  const bool pays = !IsKdTree(*task.objects) && size <= PositionRows::kMaxRecords &&
                    queries * task.k >= kEntriesPerRecord * size;
  return pays ? (size + kObjectGrain - 1) / kObjectGrain : 0;
}

// Closes the gaps that short rows leave between rows of `k` entries, and appends them.
void AppendInPlace(const DeviceRows& found, Range some, size_t k, Rows& rows) {
  const auto counts = std::span(found.counts).subspan(some.begin, some.size());
  uint32_t differences = 0;
  for (const uint32_t count : counts) differences |= count ^ static_cast<uint32_t>(k);
  if (differences == 0) {
    rows.AppendEach({&found.queries[some.begin], some.size()}, k);
    return;
  }
  const uint64_t* keys = rows.next_keys();
  const double* distances = rows.next_distances();
  for (uint32_t row = some.begin; row < some.end; ++row, keys += k, distances += k) {
    const uint32_t count = found.counts[row];
    if (count == DeviceRows::kGaveUp) continue;
    if (keys != rows.next_keys()) {
      std::copy_n(keys, count, rows.next_keys());
      std::copy_n(distances, count, rows.next_distances());
    }
    rows.Append(found.queries[row], count);
  }
}

}  // namespace

DeviceRowReader::DeviceRowReader(const NearestTask& task, size_t queries)
    : task_(task), piece_count_(RecordPiecesFor(task, queries)) {}

const Record* DeviceRowReader::RecordsIfReady() {
  if (piece_count_ == 0) return nullptr;
  const Tree& tree = *task_.objects;
  std::call_once(allocated_, [&] { records_.resize(tree.size()); });
  const double* const x = tree.column(0);
  const double* const y = tree.column(1);
  // In 2-D the kernel does not read the third coordinate.
  const double* const z = tree.column(tree.dimensions - 1);
  for (size_t piece = pieces_taken_++; piece < piece_count_; piece = pieces_taken_++) {
    const size_t end = std::min((piece + 1) * kObjectGrain, tree.size());
    for (size_t at = piece * kObjectGrain; at < end; ++at) {
      records_[at] = {.point = {x[at], y[at], z[at]}, .key = tree.keys[at]};
    }
    ++pieces_filled_;
  }
  return pieces_filled_ == piece_count_ ? records_.data() : nullptr;
}

bool DeviceRowReader::Read(const DeviceRows& found, Range some, Rows& rows) {
  const size_t k = task_.k;
  const size_t first = some.begin * k;
  rows.Reset(some.size(), /*with_distances=*/true);
  if (found.keys != nullptr) {
    rows.Borrow({found.keys, found.keys.get() + first},
                {found.distances, found.distances.get() + first});
    AppendInPlace(found, some, k, rows);
    return true;
  }

  rows.Reserve(some.size() * k);
  const std::span<const uint32_t> positions(found.positions.get() + first, some.size() * k);
  if (const Record* const records = RecordsIfReady()) {
    const bool are_valid =
        NearestKernelsFor(task_.objects->dimensions)
            .measure_positions({.records = {records, records_.size()},
                                .centers = task_.centers,
                                .queries = {&found.queries[some.begin], some.size()},
                                .positions = positions.data(),
                                .length = k},
                               rows.next_keys(), rows.next_distances());
    AppendInPlace(found, some, k, rows);
    return are_valid;
  }
  return WithDimensions(task_.centers->dimensions, [&](auto d) {
    for (uint32_t row = some.begin; row < some.end; ++row) {
      if (found.counts[row] == DeviceRows::kGaveUp) continue;
      const auto own = positions.subspan((row - some.begin) * k, found.counts[row]);
      if (!own.empty() && std::ranges::max(own) >= task_.objects->size()) return false;
      MeasureRow<d()>(
          task_, found.queries[row], own.size(), [&](size_t rank) { return own[rank]; }, rows);
    }
    return true;
  });
}

}  // namespace dunlin::internal
