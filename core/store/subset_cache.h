#pragma once

#include <cstddef>
#include <list>
#include <memory>
#include <span>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "core/store/object_index.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// An LRU cache, for one segment, of the indexes of the objects that pass each filter. A thread
// never waits for an index that another thread is building, since the builder may be waiting for
// the same workers.
class SubsetCache {
 public:
  // The cached index for `where`, or null.
  std::shared_ptr<const ObjectIndex> Find(std::span<const Condition> where);
  // Caches `subset`, and then evicts the least recently used entries until the rest hold at most
  // `max_objects` together.
  void Keep(std::span<const Condition> where, std::shared_ptr<const ObjectIndex> subset,
            size_t max_objects);

  // Counts objects that a query tested against `where` for lack of an index, and returns how many
  // such tests there have been. Other filters may reset the count.
  size_t AddTested(std::span<const Condition> where, size_t objects);

 private:
  struct Entry {
    std::vector<Condition> where;
    std::shared_ptr<const ObjectIndex> subset;
  };

  struct Tested {
    size_t filter_hash = 0;
    size_t objects = 0;
  };

  absl::Mutex mutex_;
  // The most recently used comes first.
  std::list<Entry> entries_ ABSL_GUARDED_BY(mutex_);
  // A direct-mapped table, allocated on first use.
  std::vector<Tested> tested_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal
