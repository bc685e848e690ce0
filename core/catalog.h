#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "core/exec/workers.h"
#include "core/query/prepared_query.h"
#include "core/store/collection.h"
#include "dunlin/engine.h"

namespace dunlin::internal {

// The map from names to collections, the workers that they share, and the way to read them.
//
// Writing is left to the catalog's owner, which is either the library's Engine or the server's
// Database. Any thread may call any method. It must be owned by a shared_ptr, since snapshots keep
// it alive to look up other collections.
class Catalog : public std::enable_shared_from_this<Catalog> {
 public:
  // A collection in the map. The catalog's owner derives from it to keep what writes to the
  // collection, such as a timer or a log.
  class Entry {
   public:
    explicit Entry(std::shared_ptr<Collection> collection) : collection_(std::move(collection)) {}
    virtual ~Entry() = default;

    Collection& collection() const { return *collection_; }

   private:
    friend class Catalog;

    const std::shared_ptr<Collection> collection_;
  };

  // Queries reserve their large allocations from `budget`, if there is one.
  explicit Catalog(EngineOptions options, std::shared_ptr<MemoryBudget> budget = nullptr);
  // For tests that look inside an engine.
  static Catalog& Of(Engine& engine) { return *engine.catalog_; }

  const std::shared_ptr<Workers>& workers() const { return workers_; }

  // A new, empty collection that is not in the map. `spec` must be valid.
  std::shared_ptr<Collection> Make(const CollectionSpec& spec, uint64_t open_tick = 1) const;
  // Returns the entry under `name`. If there is none, adds the one that `make` returns.
  std::shared_ptr<Entry> FindOrAdd(const std::string& name,
                                   absl::FunctionRef<std::shared_ptr<Entry>()> make);
  // Removes a collection from the map. Its watches and waits end with NOT_FOUND.
  absl::Status Remove(std::string_view name);
  // The owner calls this when it is destroyed, because snapshots may keep the catalog alive.
  void RemoveAll();

  // Null if there is no such collection.
  std::shared_ptr<Entry> FindEntry(std::string_view name) const;
  // `field` is the request field that gave the name, for the error message.
  absl::StatusOr<std::shared_ptr<Collection>> Find(std::string_view name,
                                                   std::string_view field = "collection") const;
  size_t size() const;

  // These four are documented on Engine.
  std::vector<CollectionInfo> List() const;
  absl::StatusOr<Snapshot> GetSnapshot(std::string_view name, uint64_t min_tick = 0,
                                       std::chrono::nanoseconds timeout = {}) const;
  absl::StatusOr<Snapshot> GetSnapshotAt(std::string_view name, uint64_t tick,
                                         std::chrono::nanoseconds timeout = {}) const;
  absl::StatusOr<WatchStream> Watch(std::string_view name, const WatchQuery& query,
                                    WatchOptions options) const;

  // If the query's centers are the objects of another collection, checks that it suits the
  // searched one and returns its timeline. Otherwise null.
  absl::StatusOr<std::shared_ptr<Timeline>> FindOther(const CollectionSpec& searched,
                                                      const PreparedQuery& query) const;

 private:
  const std::shared_ptr<Workers> workers_;
  const Collection::OnTick on_tick_;

  mutable absl::Mutex mutex_;
  std::map<std::string, std::shared_ptr<Entry>, std::less<>> entries_ ABSL_GUARDED_BY(mutex_);
};

// NOT_FOUND, or INVALID_ARGUMENT if no collection could have that name. `field` is as for Find.
absl::Status NoSuchCollection(std::string_view field, std::string_view name);
// The answer to a request to create `spec` when `existing` has its name: success if the two specs
// are the same, and otherwise ALREADY_EXISTS.
absl::StatusOr<CollectionInfo> CreateAgain(const Collection& existing, const CollectionSpec& spec);

}  // namespace dunlin::internal
