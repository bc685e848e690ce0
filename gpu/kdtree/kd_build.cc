// The k-d build of Petersen's thesis. One sort per level orders the points of all its nodes along
// their widest axes, and each node's two halves are its children.
#include "gpu/kdtree/kd_build.h"

#include <algorithm>
#include <bit>
#include <vector>

#include "gpu/kdtree/kd_build_kernels.h"
#include "gpu/kdtree/kd_index.h"
#include "gpu/runtime/sorter.h"

namespace dunlin::internal::gpu {
namespace {

// The first level whose nodes have no more than `leaf_size` points.
int LevelFor(size_t size, size_t leaf_size) {
  return static_cast<int>(std::bit_width((size - 1) / leaf_size));
}

class KdBuild {
 public:
  KdBuild(const std::shared_ptr<Context>& context, size_t dimensions, size_t size, DeviceWork& work)
      : dimensions_(dimensions),
        size_(static_cast<uint32_t>(size)),
        last_level_(LevelFor(size, MaxLeafSizeFor(dimensions))),
        index_(std::make_shared<KdIndex>(context, size, dimensions)),
        sorter_(*context, size),
        boxes_(context->OnDevice<AtomicWord>(WordsAt(last_level_))),
        axes_(context->OnDevice<uint8_t>(size_t{1} << last_level_)),
        positions_(context->OnDevice<uint32_t>(size)),
        stream_(*context, work) {}

  SharedTree Run(std::span<const double> points, std::span<const uint64_t> keys) {
    stream_.UploadNew(coordinates_, points);
    if (!keys.empty()) stream_.UploadNew(keys_, keys);
    stream_.EndStage(DeviceWork::kUpload);

    const Launcher launcher = stream_.launcher();
    NumberPoints(launcher, size_, sorter_.pairs());
    for (int level = 0; level < last_level_; ++level) {
      const int bits = KeyByWidestAxis(launcher, Bound(level), axes_.get(), sorter_.pairs());
      sorter_.Sort(launcher, size_, bits);
    }
    stream_.EndStage(DeviceWork::kSort);
    PlacePoints(launcher, Bound(last_level_).points, keys_.get(), sorter_.pairs(),
                index_->columns(), positions_.get());
    stream_.EndStage(DeviceWork::kAssign);

    BuiltTree built{.tree = {.dimensions = dimensions_}};
    index_->StartDownload(stream_, positions_.get(), built);
    Buffer<AtomicWord> leaf_boxes(WordsAt(last_level_));
    stream_.Download(std::span(leaf_boxes), boxes_.get());
    CheckPositions(built.positions);
    stream_.EndStage(DeviceWork::kDownload);
    AddNodes(leaf_boxes, built.tree);
    PrepareSearch(built.tree);
    stream_.Wait();
    stream_.EndStage(DeviceWork::kAssign);
    return {.host = std::move(built), .device = index_};
  }

 private:
  // The number of words that the boxes of one level take.
  size_t WordsAt(int level) const { return 2 * dimensions_ << level; }

  KdLevel Bound(int level) {
    const KdLevel nodes{.points = {coordinates_.get(), size_, index_->dimensions},
                        .level = level,
                        .last_level = last_level_,
                        .boxes = boxes_.get()};
    stream_.Fill(boxes_.get(), 0, WordsAt(level) * sizeof(AtomicWord));
    BoundNodes(stream_.launcher(), nodes, sorter_.pairs());
    return nodes;
  }

  // Gives the host's tree its nodes. Node i on the device is node i - 1 in `tree`.
  void AddNodes(std::span<const AtomicWord> leaf_boxes, Tree& tree) const {
    const uint32_t leaves = 1U << last_level_;
    tree.nodes.resize(2 * leaves - 1);
    tree.boxes.resize(tree.nodes.size() * 2 * dimensions_);
    for (uint32_t node = 1; node < 2 * leaves; ++node) {
      const int level = static_cast<int>(std::bit_width(node)) - 1;
      const uint32_t part = node - (1U << level);
      const Range range{PartStart(size_, level, part), PartStart(size_, level, part + 1)};
      if (node < leaves) {
        tree.nodes[node - 1] = {.range = range, .first_child = 2 * node - 1, .child_count = 2};
        continue;
      }
      tree.nodes[node - 1] = {.range = range};
      tree.leaves.push_back(range);
      auto box = Box<kAnyDimensions>::Empty(dimensions_);
      for (size_t axis = 0; axis < dimensions_; ++axis) {
        box.low[axis] = -FromOrdered(leaf_boxes[2 * part * dimensions_ + axis]);
        box.high[axis] = FromOrdered(leaf_boxes[(2 * part + 1) * dimensions_ + axis]);
      }
      tree.SetBounds(node - 1, box,
                     std::ranges::min(std::span(tree.keys).subspan(range.begin, range.size())));
    }
    tree.ComputeInnerBounds();
  }

  void PrepareSearch(const Tree& tree) {
    const Float32Frame frame = Float32Frame::Of(tree);
    stream_.Upload(index_->frame.get(), std::span(&frame, 1));
    ConvertPoints(stream_.launcher(), index_->columns(), index_->frame.get(),
                  index_->float32.get());
    index_->height =
        std::min(LevelFor(size_, index_->context->options().kd_leaf_size), last_level_);
    std::vector<uint64_t> min_keys((size_t{2} << index_->height) - 1);
    for (size_t node = 0; node < min_keys.size(); ++node) min_keys[node] = tree.nodes[node].min_key;
    stream_.UploadNew<uint64_t>(index_->min_keys, min_keys);
    stream_.UploadNew(index_->boxes,
                      std::span(tree.boxes).first(min_keys.size() * 2 * dimensions_));
  }

  const size_t dimensions_;
  const uint32_t size_;
  const int last_level_;
  const std::shared_ptr<KdIndex> index_;
  DeviceArray<double> coordinates_;
  DeviceArray<uint64_t> keys_;
  Sorter sorter_;
  DeviceArray<AtomicWord> boxes_;
  DeviceArray<uint8_t> axes_;
  DeviceArray<uint32_t> positions_;
  Stream stream_;
};

}  // namespace

SharedTree BuildKdIndex(const std::shared_ptr<Context>& context, size_t dimensions,
                        std::span<const double> points, std::span<const uint64_t> keys,
                        DeviceWork& work) {
  return KdBuild(context, dimensions, points.size() / dimensions, work).Run(points, keys);
}

}  // namespace dunlin::internal::gpu
