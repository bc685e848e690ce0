#include "dunlin/engine.h"

#include <utility>

#include "base/status.h"
#include "core/model/validate_query.h"
#include "core/query/bound_query.h"
#include "core/query/prepared_query.h"
#include "core/query/watcher.h"
#include "core/store/catalog.h"

namespace dunlin {
namespace {

absl::StatusOr<internal::Watcher::Source> SourceOf(const internal::Catalog& catalog,
                                                   const internal::Collection& searched,
                                                   const WatchQuery& query) {
  const CollectionSpec& spec = searched.spec();
  const auto* nearest = std::get_if<NearestQuery>(&query.query);
  DUNLIN_ASSIGN_OR_RETURN(
      const auto prepared,
      nearest == nullptr
          ? internal::PrepareQuery(spec, std::get<WithinQuery>(query.query), *catalog.workers())
          : internal::PrepareQuery(spec, *nearest, internal::Repeats::kMerge, *catalog.workers()));
  if (const auto* all = std::get_if<AllObjects>(&prepared->centers);
      all != nullptr && (all->at_tick || all->part_count != 1)) {
    return internal::InvalidArgument("{}: at_tick and part_count are not for a standing query",
                                     internal::PlaceOfOther(*prepared));
  }
  DUNLIN_ASSIGN_OR_RETURN(const auto other, internal::FindOther(catalog, spec, *prepared));
  internal::Watcher::Source source{
      .prepared = prepared,
      .changes_only = query.changes_only,
      .searched = searched.timeline(),
      .other = other,
      .searched_is_gone = internal::WasDeleted("collection", spec.name)};
  if (other != nullptr) {
    source.other_is_gone = internal::WasDeleted(internal::PlaceOfOther(*prepared) + ".collection",
                                                prepared->other()->collection);
  }
  return source;
}

}  // namespace

WatchStream::WatchStream(std::unique_ptr<internal::Watcher> watcher)
    : watcher_(std::move(watcher)) {}
WatchStream::WatchStream(WatchStream&& other) noexcept = default;
WatchStream& WatchStream::operator=(WatchStream&& other) noexcept = default;
WatchStream::~WatchStream() = default;

absl::StatusOr<std::shared_ptr<const WatchEvent>> WatchStream::Next(
    std::chrono::nanoseconds timeout) {
  return watcher_->Next(absl::Now() + absl::FromChrono(timeout));
}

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
  DUNLIN_ASSIGN_OR_RETURN(auto frame, found->timeline()->WaitFor(min_tick, timeout));
  return Snapshot(std::move(frame), catalog_);
}

absl::StatusOr<Snapshot> Engine::GetSnapshotAt(std::string_view collection, uint64_t tick,
                                               std::chrono::nanoseconds timeout) const {
  DUNLIN_ASSIGN_OR_RETURN(const auto found, catalog_->Find(collection));
  DUNLIN_ASSIGN_OR_RETURN(auto frame, found->timeline()->WaitForExactly(tick, timeout));
  return Snapshot(std::move(frame), catalog_);
}

absl::StatusOr<WatchStream> Engine::Watch(std::string_view collection, const WatchQuery& query,
                                          WatchOptions options) const {
  DUNLIN_ASSIGN_OR_RETURN(const auto found, catalog_->Find(collection));
  auto source = SourceOf(*catalog_, *found, query);
  DUNLIN_RETURN_IF_ERROR(internal::Under(internal::PlaceOf(query), source.status()));
  return WatchStream(std::make_unique<internal::Watcher>(*std::move(source), catalog_->workers(),
                                                         std::move(options)));
}

}  // namespace dunlin
