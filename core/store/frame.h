#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "core/index/tree.h"
#include "core/store/indexer.h"
#include "core/store/roster.h"
#include "core/support/buffer.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A set of objects, indexed. Immutable, so any thread may search it.
class ObjectIndex {
 public:
  // `coordinates` holds the point of each id of `roster`, by rank.
  ObjectIndex(const CollectionSpec& spec, std::shared_ptr<const Roster> roster,
              std::span<const double> coordinates, Indexer& indexer);

  const Roster& roster() const { return *roster_; }
  // An object's key is its id if that is a number, and its rank if it is a name.
  const Tree& tree() const { return tree_; }
  // The same tree on the device, or null.
  const DeviceIndex* on_device() const { return on_device_.get(); }
  uint32_t PositionOf(uint32_t rank) const { return positions_[rank]; }

  // Appends an object's coordinates as they were sent.
  void AppendPoint(size_t position, Buffer<double>& out) const;

 private:
  std::shared_ptr<const Roster> roster_;
  Tree tree_;
  std::shared_ptr<const DeviceIndex> on_device_;
  Buffer<uint32_t> positions_;
  // Longitude and latitude by position. Empty if Euclidean, where the tree has the originals.
  Buffer<double> degrees_;
};

// One closed tick of a collection. Ticks in which nothing changed share their index.
struct Frame {
  CollectionSpec spec;
  uint64_t tick = 0;
  std::shared_ptr<const ObjectIndex> objects;

  CollectionInfo info() const {
    return {.spec = spec, .tick = tick, .object_count = objects->tree().size()};
  }
};

}  // namespace dunlin::internal
