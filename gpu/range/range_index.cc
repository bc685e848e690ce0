#include "gpu/range/range_index.h"

#include <span>

#include "base/stopwatch.h"
#include "gpu/range/scan_kernel.h"
#include "gpu/runtime/staged_stream.h"

namespace dunlin::internal::gpu {
namespace {

// Device memory that is replaced only when it is too small.
template <typename T>
class GrowingArray {
 public:
  // Returns room for `size` elements, and may discard the contents. No stream may still be using
  // the array.
  T* Reserve(size_t size) {
    if (size > capacity_) {
      capacity_ = size + size / 4;
      array_ = DeviceArray<T>(capacity_);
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
      : index_(index), work_(work), stream_(index.context->pinned, work) {}

  void Run(absl::FunctionRef<bool(ScanSlice&)> next, Buffer<uint32_t>& masks) {
    ScanSlice slice;
    for (bool more = next(slice); more;) {
      const size_t words = slice.words;
      const uint32_t* const written = Start(slice);
      more = next(slice);
      work_.seconds[DeviceWork::kSearch] += stopwatch_.Lap();
      masks.resize(masks.size() + words);
      stream_.Download(std::span(masks).last(words), written);
      work_.seconds[DeviceWork::kCollect] += stopwatch_.Lap();
    }
  }

 private:
  // Uploads and launches `slice`. Returns the device array that will hold its bit masks.
  const uint32_t* Start(const ScanSlice& slice) {
    work_.seconds[DeviceWork::kSearch] += stopwatch_.Lap();
    double* const shapes = shapes_.Reserve(slice.shapes.size());
    ScanBlock* const blocks = blocks_.Reserve(slice.blocks.size());
    uint32_t* const masks = masks_.Reserve(slice.words);
    stream_.Upload(shapes, std::span(slice.shapes));
    stream_.Upload(blocks, std::span(slice.blocks));
    ScanRuns(stream_->launcher(), index_.columns(), shapes, blocks,
             static_cast<uint32_t>(slice.blocks.size()), masks);
    work_.scan_blocks += slice.blocks.size();
    for (const ScanBlock& block : slice.blocks) work_.points_scanned += block.size;
    work_.seconds[DeviceWork::kUpload] += stopwatch_.Lap();
    return masks;
  }

  const RangeIndex& index_;
  DeviceWork& work_;
  Stopwatch stopwatch_;
  GrowingArray<double> shapes_;
  GrowingArray<ScanBlock> blocks_;
  GrowingArray<uint32_t> masks_;
  StagedStream stream_;
};

}  // namespace

absl::Status RangeIndex::Scan(absl::FunctionRef<bool(ScanSlice&)> next, Buffer<uint32_t>& masks,
                              DeviceWork& work) const {
  return CatchErrors([&] { BatchScan(*this, work).Run(next, masks); });
}

}  // namespace dunlin::internal::gpu
