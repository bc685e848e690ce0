#include "dunlin/engine.h"

#include <optional>
#include <utility>

#include "base/periodic_timer.h"
#include "base/status.h"
#include "core/catalog.h"
#include "core/model/validate.h"

namespace dunlin {
namespace {

// An engine's collection, with the timer that closes its ticks if the spec has a tick_interval.
class TimedCollection : public internal::Catalog::Entry {
 public:
  explicit TimedCollection(std::shared_ptr<internal::Collection> made) : Entry(std::move(made)) {
    if (const auto interval = collection().spec().tick_interval) {
      timer_.emplace(*interval, [this] { collection().Apply({.end_tick = true}); });
    }
  }

 private:
  std::optional<internal::PeriodicTimer> timer_;
};

}  // namespace

Engine::Engine(EngineOptions options)
    : catalog_(std::make_shared<internal::Catalog>(std::move(options))) {}

Engine::~Engine() { catalog_->RemoveAll(); }

int Engine::threads() const { return catalog_->workers()->threads(); }

absl::StatusOr<CollectionInfo> Engine::CreateCollection(const CollectionSpec& spec) {
  DUNLIN_RETURN_IF_ERROR(internal::ValidateSpec(spec));
  const auto entry = catalog_->FindOrAdd(
      spec.name, [&] { return std::make_shared<TimedCollection>(catalog_->Make(spec)); });
  return internal::CreateAgain(entry->collection(), spec);
}

absl::StatusOr<CollectionInfo> Engine::GetCollection(std::string_view collection) const {
  DUNLIN_ASSIGN_OR_RETURN(const auto found, catalog_->Find(collection));
  return found->Newest()->info();
}

std::vector<CollectionInfo> Engine::ListCollections() const { return catalog_->List(); }

absl::Status Engine::DeleteCollection(std::string_view collection) {
  return catalog_->Remove(collection);
}

absl::StatusOr<UpdateResult> Engine::Update(std::string_view collection, const Batch& batch) {
  DUNLIN_ASSIGN_OR_RETURN(const auto found, catalog_->Find(collection));
  return found->Update(batch);
}

absl::StatusOr<Snapshot> Engine::GetSnapshot(std::string_view collection, uint64_t min_tick,
                                             std::chrono::nanoseconds timeout) const {
  return catalog_->GetSnapshot(collection, min_tick, timeout);
}

absl::StatusOr<Snapshot> Engine::GetSnapshotAt(std::string_view collection, uint64_t tick,
                                               std::chrono::nanoseconds timeout) const {
  return catalog_->GetSnapshotAt(collection, tick, timeout);
}

absl::StatusOr<WatchStream> Engine::Watch(std::string_view collection, const WatchQuery& query,
                                          WatchOptions options) const {
  return catalog_->Watch(collection, query, std::move(options));
}

}  // namespace dunlin
