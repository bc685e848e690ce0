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

// The spatial index of a tick's objects, or of a subset of them. Immutable, so any thread may
// search it.
class ObjectIndex {
 public:
  // `coordinates` holds the point of each id of `dictionary`, by rank.
  ObjectIndex(const CollectionSpec& spec, std::shared_ptr<const IdDictionary> dictionary,
              std::span<const double> coordinates, Indexer& indexer);
  // Indexes the objects of `whole` that have these `ranks`, which must be sorted. With an `indexer`
  // they get a newly built tree, which may be on the GPU; without one, the far cheaper PrunedTree.
  ObjectIndex(const ObjectIndex& whole, std::span<const uint32_t> ranks, Indexer* indexer);

  // How many objects may move for Patched to be worth trying.
  size_t patchable_moves() const;
  // Returns a copy of this index in which the objects with these distinct `ranks` have moved to
  // their points in `coordinates`, which is indexed by rank. Null if a rebuild would be better.
  std::shared_ptr<const ObjectIndex> Patched(Space space, std::span<const uint32_t> ranks,
                                             std::span<const double> coordinates) const;
  // How many times the index has been patched since it was last built from scratch.
  uint32_t patches() const { return patches_; }

  // The ids of the whole tick, even if this index holds only a subset.
  const std::shared_ptr<const IdDictionary>& dictionary() const { return dictionary_; }
  // An object's key is its id if that is a number, and its rank if it is a name.
  const Tree& tree() const { return tree_; }
  // The GPU's copy of tree(), or null.
  const DeviceIndex* on_device() const { return on_device_.get(); }
  // A tree with the nodes and positions of tree(), over the coordinates as the client sent them, in
  // which boxes and polygons have straight edges. For geographic objects the first call builds it;
  // for Euclidean ones it is tree().
  const Tree& lon_lat_tree() const;
  // The block bounds of lon_lat_tree(), and the float32 copy of a k-d tree, for a query that is
  // about to scan this many `points`. Null until the queries of this index have scanned enough
  // points to repay building them.
  const BlockBounds* BlocksFor(size_t points, Workers& workers) const;
  const Float32Tree* Float32TreeFor(size_t points, Workers& workers) const;

  // The ranks of the objects with these keys.
  Buffer<uint32_t> RanksOf(std::span<const uint64_t> keys) const;

  // PositionOf and CopyPoints must not be called on a subset. PositionOf maps an object's rank to
  // its position in tree().
  uint32_t PositionOf(uint32_t rank) const {
    const uint32_t built_at = (*positions_)[rank];
    return patched_positions_.empty() ? built_at : patched_positions_[built_at];
  }
  // Sets `out` to the coordinates of the objects with these `ranks`, as the client sent them.
  void CopyPoints(std::span<const uint32_t> ranks, Buffer<double>& out) const;

 private:
  ObjectIndex() = default;
  Buffer<uint32_t> PositionsOf(std::span<const uint32_t> ranks) const;

  std::shared_ptr<const IdDictionary> dictionary_;
  Tree tree_;
  std::shared_ptr<const DeviceIndex> on_device_;
  // `positions_` maps a rank to its position in the tree as first built. `patched_positions_` maps
  // that position to the one in `tree_`, and is empty if the tree has not been patched.
  std::shared_ptr<const Buffer<uint32_t>> positions_;
  Buffer<uint32_t> patched_positions_;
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
