#pragma once

#include <atomic>
#include <cstdint>
#include <cstring>
#include <memory>
#include <mutex>
#include <span>

#include "base/buffer.h"
#include "core/exec/device_copy.h"
#include "core/exec/workers.h"
#include "core/index/block_bounds.h"
#include "core/index/float32_tree.h"
#include "core/index/tree.h"
#include "core/store/id_dictionary.h"
#include "core/store/indexer.h"
#include "core/store/lazy_index.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// The spatial index of a segment's objects, or of a subset of them. Immutable, so any thread may
// search it.
class ObjectIndex {
 public:
  // `coordinates` holds the point of each id of `dictionary`, by rank.
  ObjectIndex(const CollectionSpec& spec, std::shared_ptr<const IdDictionary> dictionary,
              std::span<const double> coordinates, Indexer& indexer);
  // Indexes the objects of `whole` that have these `ranks`, which must be sorted.
  ObjectIndex(const ObjectIndex& whole, std::span<const uint32_t> ranks);

  // The ids of the whole segment, even if this index holds only a subset.
  const std::shared_ptr<const IdDictionary>& dictionary() const { return dictionary_; }
  // An object's key is its id if that is a number, and its rank if it is a name.
  const Tree& tree() const { return tree_; }
  DeviceCopy& device_copy() const { return device_copy_; }
  // A tree with the nodes and positions of tree(), over the coordinates as the client sent them, in
  // which boxes and polygons have straight edges. For geographic objects the first call builds it;
  // for Euclidean ones it is tree().
  const Tree& lon_lat_tree() const;
  // Builds now what queries have had `former` build on demand, since they will want it here too.
  void AnticipateLike(const ObjectIndex& former) const;
  // The block bounds of lon_lat_tree(), and the float32 copy of a k-d tree, for a query that is
  // about to scan this many `points`. Null until the queries of this index have scanned enough
  // points to repay building them.
  const BlockBounds* BlocksFor(size_t points, Workers& workers) const;
  const Float32Tree* Float32TreeFor(size_t points, Workers& workers) const;

  // For a subset, the position in the whole index of each of its positions. Otherwise empty.
  std::span<const uint32_t> sources() const { return sources_; }

  // The rest must not be called on a subset.

  // Maps an object's rank to its position in tree().
  uint32_t PositionOf(uint32_t rank) const { return positions_[rank]; }
  // The reverse, for at most kMaxLeafSize positions.
  void RanksAt(std::span<const uint32_t> positions, uint32_t* ranks) const;
  // Writes an object's coordinates as the client sent them, and returns their end.
  double* CopyPoint(uint32_t rank, double* out) const {
    const size_t position = positions_[rank];
    if (!degrees_.empty()) {
      std::memcpy(out, &degrees_[2 * position], 2 * sizeof(double));
      return out + 2;
    }
    for (size_t axis = 0; axis < tree_.dimensions; ++axis) *out++ = tree_.column(axis)[position];
    return out;
  }
  void PrefetchPoint(uint32_t rank) const {
    const size_t position = positions_[rank];
    if (!degrees_.empty()) __builtin_prefetch(&degrees_[2 * position]);
    for (size_t axis = 0; degrees_.empty() && axis < tree_.dimensions; ++axis) {
      __builtin_prefetch(tree_.column(axis) + position);
    }
  }

 private:
  void BuildLonLatOnce() const;

  std::shared_ptr<const IdDictionary> dictionary_;
  Tree tree_;
  mutable DeviceCopy device_copy_{tree_};
  Buffer<uint32_t> positions_;
  Buffer<uint32_t> sources_;
  // Longitude and latitude by position. Empty if Euclidean, where the tree has the originals.
  Buffer<double> degrees_;
  mutable std::atomic<bool> was_asked_for_lon_lat_ = false;
  mutable std::mutex building_lon_lat_;
  mutable std::atomic<bool> has_lon_lat_ = false;
  mutable Tree lon_lat_tree_;
  mutable LazyIndex<BlockBounds> blocks_;
  mutable LazyIndex<Float32Tree> float32_;
};

}  // namespace dunlin::internal
