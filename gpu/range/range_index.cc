#include "gpu/range/range_index.h"

#include <atomic>
#include <span>
#include <utility>

#include "base/parallel.h"
#include "gpu/range/scan_kernel.h"
#include "gpu/runtime/catch_errors.h"

namespace dunlin::internal::gpu {
namespace {

// Device memory that is replaced only when it is too small.
template <typename T>
class GrowingArray {
 public:
  // Returns room for `size` elements, and may discard the contents. No stream may still be using
  // the array.
  T* Reserve(const Context& context, size_t size) {
    if (size > capacity_) {
      capacity_ = size + size / 4;
      array_ = context.OnDevice<T>(capacity_);
    }
    return array_.get();
  }

 private:
  DeviceArray<T> array_;
  size_t capacity_ = 0;
};

// The state of one call of Scan. The host plans the next slice while the device scans the current
// slice.
class BatchScan {
 public:
  BatchScan(const RangeIndex& index, DeviceWork& work)
      : index_(index), work_(work), stream_(*index.context, work) {}

  void Run(absl::FunctionRef<bool(ScanSlice&)> next, Buffer<uint32_t>& masks) {
    ScanSlice slice;
    for (bool more = next(slice); more;) {
      const size_t words = slice.words;
      const uint32_t* const written = Start(slice);
      more = next(slice);
      stream_.EndStage(DeviceWork::kSearch);
      masks.resize(masks.size() + words);
      stream_.Download(std::span(masks).last(words), written);
      stream_.EndStage(DeviceWork::kCollect);
    }
  }

 private:
  // Uploads and launches `slice`. Returns the device array that will hold its bit masks.
  const uint32_t* Start(const ScanSlice& slice) {
    stream_.EndStage(DeviceWork::kSearch);
    double* const shapes = shapes_.Reserve(*index_.context, slice.shapes.size());
    ScanBlock* const blocks = blocks_.Reserve(*index_.context, slice.blocks.size());
    uint32_t* const masks = masks_.Reserve(*index_.context, slice.words);
    stream_.Upload(shapes, std::span(slice.shapes));
    stream_.Upload(blocks, std::span(slice.blocks));
    ScanRuns(stream_.launcher(), index_.columns(), shapes, blocks,
             static_cast<uint32_t>(slice.blocks.size()), masks);
    work_.scan_blocks += slice.blocks.size();
    for (const ScanBlock& block : slice.blocks) work_.points_scanned += block.size;
    stream_.EndStage(DeviceWork::kUpload);
    return masks;
  }

  const RangeIndex& index_;
  DeviceWork& work_;
  GrowingArray<double> shapes_;
  GrowingArray<ScanBlock> blocks_;
  GrowingArray<uint32_t> masks_;
  Stream stream_;
};

}  // namespace

RangeIndex::RangeIndex(std::shared_ptr<Context> owner, size_t objects, size_t axes)
    : context(std::move(owner)),
      size(static_cast<uint32_t>(objects)),
      dimensions(static_cast<int>(axes)),
      exact(context->OnDevice<double>(objects * axes)),
      keys(context->OnDevice<uint64_t>(objects)) {}

void RangeIndex::Upload(const Tree& tree, DeviceWork& work) {
  Stream stream(*context, work);
  for (size_t axis = 0; axis < tree.dimensions; ++axis) {
    stream.Upload(exact.get() + axis * size, std::span(tree.column(axis), size));
  }
  stream.Upload<uint64_t>(keys.get(), tree.keys);
  stream.Wait();
  stream.EndStage(DeviceWork::kUpload);
}

void RangeIndex::StartDownload(Stream& stream, const uint32_t* positions, BuiltTree& built) const {
  Tree& tree = built.tree;
  tree.AllocatePoints(size);
  for (size_t axis = 0; axis < tree.dimensions; ++axis) {
    stream.StartDownload(std::span(tree.columns).subspan(axis * tree.stride(), size),
                         exact.get() + axis * size);
  }
  stream.StartDownload(std::span(tree.keys), keys.get());
  built.positions.resize(size);
  stream.StartDownload(std::span(built.positions), positions);
}

void CheckPositions(std::span<const uint32_t> positions) {
  const auto size = static_cast<uint32_t>(positions.size());
  std::atomic<uint32_t> outside = 0;
  std::atomic<uint32_t> excess = 0;
  ParallelFor(size, kObjectGrain, [&](size_t begin, size_t end) {
    const auto mixed = [](uint32_t value) { return value ^ value << 11 ^ value >> 7; };
    uint32_t some_outside = 0;
    uint32_t some_excess = 0;
    for (size_t rank = begin; rank < end; ++rank) {
      some_outside |= static_cast<uint32_t>(positions[rank] >= size);
      some_excess += mixed(positions[rank]) - mixed(static_cast<uint32_t>(rank));
    }
    outside |= some_outside;
    excess += some_excess;
  });
  CheckResult(outside == 0 && excess == 0, "positions of objects");
}

absl::Status RangeIndex::Scan(absl::FunctionRef<bool(ScanSlice&)> next, Buffer<uint32_t>& masks,
                              DeviceWork& work) const {
  return CatchErrors([&] { BatchScan(*this, work).Run(next, masks); });
}

}  // namespace dunlin::internal::gpu
