#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <span>

#include "base/buffer.h"
#include "core/exec/workers.h"
#include "core/index/block_bounds.h"
#include "core/index/float32_tree.h"
#include "core/index/tree.h"
#include "core/store/id_dictionary.h"
#include "core/store/indexer.h"
#include "core/store/lazy_index.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// The objects of a tick, or a subset of them, indexed. Immutable, so any thread may search it.
class ObjectIndex {
 public:
  // `coordinates` holds the point of each id of `dictionary`, by rank.
  ObjectIndex(const CollectionSpec& spec, std::shared_ptr<const IdDictionary> dictionary,
              std::span<const double> coordinates, Indexer& indexer);
  // The objects of `whole` with these ranks, which ascend. With an indexer they get a tree of their
  // own, which may be on the device; without, the far cheaper PrunedTree.
  ObjectIndex(const ObjectIndex& whole, std::span<const uint32_t> ranks, Indexer* indexer);

  // How many objects may move for Patched to be worth trying.
  size_t patchable_moves() const;
  // The same objects after those with these ranks, which are distinct, have moved to where
  // `coordinates` has them. Null if they are better indexed anew.
  std::shared_ptr<const ObjectIndex> Patched(Space space, std::span<const uint32_t> ranks,
                                             std::span<const double> coordinates) const;
  // How often that was done since they were last indexed anew.
  uint32_t patches() const { return patches_; }

  // Of the whole tick.
  const std::shared_ptr<const IdDictionary>& dictionary() const { return dictionary_; }
  // An object's key is its id if that is a number, and its rank if it is a name.
  const Tree& tree() const { return tree_; }
  // The same tree on the device, or null.
  const DeviceIndex* on_device() const { return on_device_.get(); }
  // The same nodes and positions with the coordinates as they were sent, in which boxes and
  // polygons have straight edges. For geographic objects the first call builds it.
  const Tree& lon_lat_tree() const;
  // The chart's blocks and a k-d tree's float32 copy, for a query that is about to scan this many
  // points. Null until they are worth making.
  const BlockBounds* BlocksFor(size_t points, Workers& workers) const;
  const Float32Tree* Float32TreeFor(size_t points, Workers& workers) const;

  // The ranks of the objects with these keys.
  Buffer<uint32_t> RanksOf(std::span<const uint64_t> keys) const;

  // The next two are not for a subset.
  uint32_t PositionOf(uint32_t rank) const {
    const uint32_t built_at = (*positions_)[rank];
    return places_.empty() ? built_at : places_[built_at];
  }
  // The coordinates of these objects, as they were sent.
  void CopyPoints(std::span<const uint32_t> ranks, Buffer<double>& out) const;

 private:
  ObjectIndex() = default;
  Buffer<uint32_t> PositionsOf(std::span<const uint32_t> ranks) const;

  std::shared_ptr<const IdDictionary> dictionary_;
  Tree tree_;
  std::shared_ptr<const DeviceIndex> on_device_;
  // By rank, in the tree as it was built. Then by those, in this one, if it has been mended.
  std::shared_ptr<const Buffer<uint32_t>> positions_;
  Buffer<uint32_t> places_;
  // Longitude and latitude by position. Empty if Euclidean, where the tree has the originals.
  Buffer<double> degrees_;
  uint32_t patches_ = 0;
  size_t patched_moves_ = 0;
  mutable std::once_flag lon_lat_once_;
  mutable Tree lon_lat_tree_;
  mutable LazyIndex<BlockBounds> blocks_;
  mutable LazyIndex<Float32Tree> float32_;
};

}  // namespace dunlin::internal
