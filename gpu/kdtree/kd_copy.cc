#include "gpu/kdtree/kd_copy.h"

#include <algorithm>
#include <utility>

#include "core/search/nearest/nearest_task.h"
#include "gpu/kdtree/kd_build.h"
#include "gpu/range/range_index.h"

namespace dunlin::internal::gpu {
namespace {

class KdCopy final : public RangeIndex {
 public:
  KdCopy(const std::shared_ptr<Context>& owner, const Tree& tree, DeviceWork& work)
      : RangeIndex(owner, tree.size(), tree.dimensions), to_host_(size, kNoNode) {
    Upload(tree, work);
    Buffer<double> points(size * tree.dimensions);
    for (size_t axis = 0; axis < tree.dimensions; ++axis) {
      for (size_t i = 0; i < size; ++i) points[i * tree.dimensions + axis] = tree.column(axis)[i];
    }
    SharedTree built = BuildKdIndex(owner, tree.dimensions, points, tree.keys, work);
    index_ = std::move(built.device);
    to_device_ = std::move(built.host.positions);
    for (uint32_t position = 0; position < size; ++position) {
      to_host_[to_device_[position]] = position;
    }
  }

  absl::Status Search(const NearestTask& task, const DeviceBatch& batch) const override {
    Buffer<uint32_t> listed(task.selves.size());
    NearestTask translated = task;
    if (task.self == NearestTask::Self::kSamePosition) {
      translated.self = NearestTask::Self::kListed;
      translated.selves = to_device_;
    } else if (task.self == NearestTask::Self::kListed) {
      Translate(to_device_, task.selves, listed.data());
      translated.selves = listed;
    }
    const auto deliver = [&](std::shared_ptr<DeviceRows> rows) {
      uint32_t* const positions = rows->positions.get();
      Translate(to_host_, {positions, rows->queries.size() * task.k}, positions);
      batch.deliver(std::move(rows));
    };
    return index_->Search(translated, {.queries = batch.queries,
                                       .cancelled = batch.cancelled,
                                       .deliver = deliver,
                                       .work = batch.work});
  }

 private:
  // Positions that are out of range stay as they are.
  void Translate(const Buffer<uint32_t>& table, std::span<const uint32_t> from,
                 uint32_t* to) const {
    std::ranges::transform(from, to, [&](uint32_t at) { return at < size ? table[at] : at; });
  }

  std::shared_ptr<const DeviceIndex> index_;
  Buffer<uint32_t> to_device_;
  Buffer<uint32_t> to_host_;
};

}  // namespace

std::shared_ptr<const DeviceIndex> CopyAsKdIndex(const std::shared_ptr<Context>& context,
                                                 const Tree& tree, DeviceWork& work) {
  return std::make_shared<KdCopy>(context, tree, work);
}

}  // namespace dunlin::internal::gpu
