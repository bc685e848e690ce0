#include "dunlin/engine.h"

#include <utility>

#include "base/status.h"
#include "core/store/catalog.h"

namespace dunlin {

Engine::Engine(EngineOptions options)
    : catalog_(std::make_shared<internal::Catalog>(std::move(options))) {}

Engine::~Engine() {
  // Snapshots keep the catalog alive, but not the collections and their clocks.
  for (const CollectionInfo& info : catalog_->List()) {
    catalog_->Delete(info.spec.name).IgnoreError();
  }
}

int Engine::threads() const { return catalog_->workers()->threads(); }

absl::StatusOr<CollectionInfo> Engine::CreateCollection(const CollectionSpec& spec) {
  return catalog_->Create(spec);
}

absl::StatusOr<CollectionInfo> Engine::GetCollection(std::string_view collection) const {
  DUNLIN_ASSIGN_OR_RETURN(const auto found, catalog_->Find(collection));
  return found->Newest()->info();
}

std::vector<CollectionInfo> Engine::ListCollections() const { return catalog_->List(); }

absl::Status Engine::DeleteCollection(std::string_view collection) {
  return catalog_->Delete(collection);
}

absl::StatusOr<UpdateResult> Engine::Update(std::string_view collection, const Batch& batch) {
  DUNLIN_ASSIGN_OR_RETURN(const auto found, catalog_->Find(collection));
  return found->Update(batch);
}

absl::StatusOr<Snapshot> Engine::GetSnapshot(std::string_view collection, uint64_t min_tick,
                                             std::chrono::nanoseconds timeout) const {
  DUNLIN_ASSIGN_OR_RETURN(const auto found, catalog_->Find(collection));
  DUNLIN_ASSIGN_OR_RETURN(auto frame, found->WaitFor(min_tick, timeout));
  return Snapshot(std::move(frame), catalog_);
}

}  // namespace dunlin
