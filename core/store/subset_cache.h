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

// The indexes of the filters that one tick was last asked for. Nobody waits for an index that
// another thread is building, since that thread may be waiting for the same workers.
class SubsetCache {
 public:
  // Null if it is not here.
  std::shared_ptr<const ObjectIndex> Find(std::span<const Condition> where);
  // Drops the least recently used, until the rest hold at most `max_objects` together.
  void Keep(std::span<const Condition> where, std::shared_ptr<const ObjectIndex> subset,
            size_t max_objects);

 private:
  struct Entry {
    std::vector<Condition> where;
    std::shared_ptr<const ObjectIndex> subset;
  };

  absl::Mutex mutex_;
  // The most recently used comes first.
  std::list<Entry> entries_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal
