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
#include "core/exec/workers.h"
#include "core/store/collection.h"
#include "dunlin/engine.h"

namespace dunlin::internal {

// An engine's collections by name, and the workers that they share.
class Catalog {
 public:
  explicit Catalog(EngineOptions options);
  static Catalog& Of(Engine& engine) { return *engine.catalog_; }

  const std::shared_ptr<Workers>& workers() const { return workers_; }

  absl::StatusOr<CollectionInfo> Create(const CollectionSpec& spec);
  // An empty collection with a valid spec, not listed and with no clock.
  std::shared_ptr<Collection> Make(const CollectionSpec& spec, uint64_t open_tick = 1) const;
  // Lists one that Make returned, whose name is free.
  void Add(std::shared_ptr<Collection> collection);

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

// `field` is where the name came from.
absl::Status NoSuchCollection(std::string_view field, std::string_view name);
// The answer to a request to create `spec`, given that `existing` has its name.
absl::StatusOr<CollectionInfo> CreateAgain(const Collection& existing, const CollectionSpec& spec);

}  // namespace dunlin::internal
