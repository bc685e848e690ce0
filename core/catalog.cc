#include "core/catalog.h"

#include <utility>

#include "base/buffer.h"
#include "base/status.h"
#include "base/text.h"
#include "core/model/validate.h"
#include "core/model/validate_query.h"
#include "core/query/watcher.h"
#include "dunlin/gpu.h"

namespace dunlin::internal {
namespace {

std::string DescribeSpec(const CollectionSpec& spec) {
  std::string text = fmt::format(
      "{} with {} ids and {}", DescribeSpace(spec),
      spec.id_type == IdType::kName ? "name" : "number",
      spec.tick_interval ? "a tick every " + FormatDuration(*spec.tick_interval) : "no clock");
  if (spec.expire_after_ticks != 0) {
    text += fmt::format(", expiry after {} ticks", spec.expire_after_ticks);
  }
  if (!spec.fields.empty()) text += ", and the fields " + DescribeFields(spec);
  return text;
}

// The request field that names the collection whose objects are the query's centers.
std::string PlaceOfOther(const PreparedQuery& query) {
  const bool is_within = std::holds_alternative<PreparedQuery::Within>(query.search);
  return is_within ? "balls.centers.all" : "centers.all";
}

absl::StatusOr<Watcher::Source> SourceOf(const Catalog& catalog, const Collection& searched,
                                         const WatchQuery& query) {
  const CollectionSpec& spec = searched.spec();
  Workers& workers = *catalog.workers();
  const auto* nearest = std::get_if<NearestQuery>(&query.query);
  DUNLIN_ASSIGN_OR_RETURN(const auto prepared,
                          nearest == nullptr
                              ? PrepareQuery(spec, std::get<WithinQuery>(query.query), workers)
                              : PrepareQuery(spec, *nearest, Repeats::kMerge, workers));
  if (const auto* all = std::get_if<AllObjects>(&prepared->centers);
      all != nullptr && (all->at_tick || all->part_count != 1)) {
    return InvalidArgument("{}: at_tick and part_count are not for a standing query",
                           PlaceOfOther(*prepared));
  }
  DUNLIN_ASSIGN_OR_RETURN(const auto other, catalog.FindOther(spec, *prepared));
  Watcher::Source source{.prepared = prepared,
                         .changes_only = query.changes_only,
                         .searched = searched.timeline(),
                         .other = other,
                         .searched_is_gone = WasDeleted("collection", spec.name)};
  if (other != nullptr) {
    source.other_is_gone =
        WasDeleted(PlaceOfOther(*prepared) + ".collection", prepared->other()->collection);
  }
  return source;
}

}  // namespace

absl::Status NoSuchCollection(std::string_view field, std::string_view name) {
  DUNLIN_RETURN_IF_ERROR(ValidateName(field, name));
  return Error(absl::StatusCode::kNotFound, "{}: {} does not exist", field, Quoted(name));
}

absl::StatusOr<CollectionInfo> CreateAgain(const Collection& existing, const CollectionSpec& spec) {
  if (existing.spec() == spec) return existing.Newest()->info();
  return Error(absl::StatusCode::kAlreadyExists, "spec: {} exists as {}, not {}", Quoted(spec.name),
               DescribeSpec(existing.spec()), DescribeSpec(spec));
}

Catalog::Catalog(EngineOptions options, std::shared_ptr<MemoryBudget> budget)
    : workers_(std::make_shared<Workers>(
          options.threads, options.gpu ? options.gpu->accelerator_ : options.internal_accelerator,
          std::move(budget))),
      on_tick_(std::move(options.on_tick)) {}

std::shared_ptr<Collection> Catalog::Make(const CollectionSpec& spec, uint64_t open_tick) const {
  return std::make_shared<Collection>(spec, *workers_, on_tick_, open_tick);
}

std::shared_ptr<Catalog::Entry> Catalog::FindOrAdd(
    const std::string& name, absl::FunctionRef<std::shared_ptr<Entry>()> make) {
  const absl::MutexLock lock(&mutex_);
  const auto found = entries_.find(name);
  return found != entries_.end() ? found->second : entries_.emplace(name, make()).first->second;
}

absl::Status Catalog::Remove(std::string_view name) {
  std::shared_ptr<Entry> removed;
  {
    const absl::MutexLock lock(&mutex_);
    const auto found = entries_.find(name);
    if (found == entries_.end()) return NoSuchCollection("collection", name);
    removed = std::move(found->second);
    entries_.erase(found);
    removed->collection().timeline()->MarkDeleted();
  }
  // Outside the lock, because destroying an entry waits for a tick that its timer is closing.
  removed.reset();
  ReleaseSpareBuffers({});
  return absl::OkStatus();
}

void Catalog::RemoveAll() {
  for (const CollectionInfo& info : List()) Remove(info.spec.name).IgnoreError();
}

std::shared_ptr<Catalog::Entry> Catalog::FindEntry(std::string_view name) const {
  const absl::ReaderMutexLock lock(&mutex_);
  const auto found = entries_.find(name);
  return found == entries_.end() ? nullptr : found->second;
}

absl::StatusOr<std::shared_ptr<Collection>> Catalog::Find(std::string_view name,
                                                          std::string_view field) const {
  const absl::ReaderMutexLock lock(&mutex_);
  const auto found = entries_.find(name);
  if (found == entries_.end()) return NoSuchCollection(field, name);
  return found->second->collection_;
}

size_t Catalog::size() const {
  const absl::ReaderMutexLock lock(&mutex_);
  return entries_.size();
}

std::vector<CollectionInfo> Catalog::List() const {
  const absl::ReaderMutexLock lock(&mutex_);
  std::vector<CollectionInfo> infos;
  infos.reserve(entries_.size());
  for (const auto& [name, entry] : entries_) infos.push_back(entry->collection().Newest()->info());
  return infos;
}

absl::StatusOr<Snapshot> Catalog::GetSnapshot(std::string_view name, uint64_t min_tick,
                                              std::chrono::nanoseconds timeout) const {
  DUNLIN_ASSIGN_OR_RETURN(const auto found, Find(name));
  DUNLIN_ASSIGN_OR_RETURN(auto frame, found->timeline()->WaitFor(min_tick, timeout));
  return Snapshot(std::move(frame), shared_from_this());
}

absl::StatusOr<Snapshot> Catalog::GetSnapshotAt(std::string_view name, uint64_t tick,
                                                std::chrono::nanoseconds timeout) const {
  DUNLIN_ASSIGN_OR_RETURN(const auto found, Find(name));
  DUNLIN_ASSIGN_OR_RETURN(auto frame, found->timeline()->WaitForExactly(tick, timeout));
  return Snapshot(std::move(frame), shared_from_this());
}

absl::StatusOr<WatchStream> Catalog::Watch(std::string_view name, const WatchQuery& query,
                                           WatchOptions options) const {
  DUNLIN_ASSIGN_OR_RETURN(const auto found, Find(name));
  absl::StatusOr<Watcher::Source> source = SourceOf(*this, *found, query);
  DUNLIN_RETURN_IF_ERROR(WithFieldPrefix(FieldPrefixOf(query), source.status()));
  source->min_tick = options.min_tick;
  return WatchStream(
      std::make_unique<Watcher>(*std::move(source), workers_, std::move(options.on_ready)));
}

absl::StatusOr<std::shared_ptr<Timeline>> Catalog::FindOther(const CollectionSpec& searched,
                                                             const PreparedQuery& query) const {
  const AllObjects* const all = query.other();
  if (all == nullptr) return nullptr;
  const std::string place = PlaceOfOther(query);
  DUNLIN_ASSIGN_OR_RETURN(const auto other, Find(all->collection, place + ".collection"));
  const CollectionSpec& spec = other->spec();
  if (spec.space != searched.space || spec.dimensions != searched.dimensions) {
    return InvalidArgument("{}.collection: {} is {}, but {} is {}", place, Quoted(spec.name),
                           DescribeSpace(spec), Quoted(searched.name), DescribeSpace(searched));
  }
  DUNLIN_RETURN_IF_ERROR(ValidateConditions(spec, place + ".where", all->where));
  return other->timeline();
}

}  // namespace dunlin::internal
