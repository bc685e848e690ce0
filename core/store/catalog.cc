#include "core/store/catalog.h"

#include <utility>

#include "absl/cleanup/cleanup.h"
#include "base/status.h"
#include "base/text.h"
#include "core/model/validate.h"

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

Catalog::Catalog(EngineOptions options)
    : workers_(std::make_shared<Workers>(options.threads, std::move(options.internal_accelerator))),
      on_tick_(std::move(options.on_tick)) {}

absl::StatusOr<CollectionInfo> Catalog::Create(const CollectionSpec& spec) {
  DUNLIN_RETURN_IF_ERROR(ValidateSpec(spec));
  const absl::MutexLock lock(&mutex_);
  if (const auto found = collections_.find(spec.name); found != collections_.end()) {
    return CreateAgain(*found->second, spec);
  }
  const std::shared_ptr<Collection> collection = Make(spec);
  collection->StartClock();
  collections_.emplace(spec.name, collection);
  return collection->Newest()->info();
}

std::shared_ptr<Collection> Catalog::Make(const CollectionSpec& spec, uint64_t open_tick) const {
  return std::make_shared<Collection>(spec, *workers_, on_tick_, open_tick);
}

void Catalog::Add(std::shared_ptr<Collection> collection) {
  const std::string& name = collection->spec().name;
  const absl::MutexLock lock(&mutex_);
  collections_.emplace(name, std::move(collection));
}

absl::StatusOr<std::shared_ptr<Collection>> Catalog::Find(std::string_view name,
                                                          std::string_view field) const {
  const absl::ReaderMutexLock lock(&mutex_);
  const auto found = collections_.find(name);
  if (found == collections_.end()) return NoSuchCollection(field, name);
  return found->second;
}

std::vector<CollectionInfo> Catalog::List() const {
  const absl::ReaderMutexLock lock(&mutex_);
  std::vector<CollectionInfo> infos;
  infos.reserve(collections_.size());
  for (const auto& [name, collection] : collections_) infos.push_back(collection->Newest()->info());
  return infos;
}

absl::Status Catalog::Delete(std::string_view name) {
  // Destroying a collection waits for its clock, so that happens after the lock is released.
  const absl::Cleanup release = [] { ReleaseSpareBuffers({}); };
  std::shared_ptr<Collection> doomed;
  const absl::MutexLock lock(&mutex_);
  const auto found = collections_.find(name);
  if (found == collections_.end()) return NoSuchCollection("collection", name);
  doomed = std::move(found->second);
  collections_.erase(found);
  doomed->timeline()->MarkDeleted();
  return absl::OkStatus();
}

}  // namespace dunlin::internal
