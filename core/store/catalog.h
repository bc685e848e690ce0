#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "core/schedule/workers.h"
#include "core/store/collection.h"
#include "dunlin/engine.h"

namespace dunlin::internal {

// An engine's collections by name, and the workers that they share.
class Catalog {
 public:
  explicit Catalog(EngineOptions options);

  const std::shared_ptr<Workers>& workers() const { return workers_; }

  absl::StatusOr<CollectionInfo> Create(const CollectionSpec& spec);
  // `field` is where the name came from, for the error.
  absl::StatusOr<std::shared_ptr<Collection>> Find(std::string_view name,
                                                   std::string_view field = "collection") const;
  std::vector<CollectionInfo> List() const;
  absl::Status Delete(std::string_view name);

 private:
  const std::shared_ptr<Workers> workers_;
  const Collection::OnTick on_tick_;

  mutable absl::Mutex mutex_;
  std::map<std::string, std::shared_ptr<Collection>, std::less<>> collections_
      ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal
