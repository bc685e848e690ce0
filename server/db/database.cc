#include "server/db/database.h"

#include <utility>

#include "absl/cleanup/cleanup.h"
#include "base/status.h"
#include "base/text.h"
#include "core/model/validate.h"
#include "server/db/log/parts.h"

namespace dunlin::internal {

// The sole right to create or delete a name. It is held while the disk works; the mutex is not.
class Registry::Turn {
 public:
  Turn(Registry& registry, std::string_view name) : registry_(registry), name_(name) {
    const auto is_free = [this]() ABSL_SHARED_LOCKS_REQUIRED(registry_.mutex_) {
      return !registry_.busy_.contains(name_);
    };
    const absl::MutexLock lock(&registry_.mutex_, absl::Condition(&is_free));
    registry_.busy_.insert(name_);
  }
  Turn(const Turn&) = delete;
  Turn& operator=(const Turn&) = delete;
  ~Turn() {
    const absl::MutexLock lock(&registry_.mutex_);
    registry_.busy_.erase(name_);
  }

 private:
  Registry& registry_;
  const std::string name_;
};

Registry::Registry(Engine& engine, Journal& journal, AdmissionController& admission)
    : catalog_(Catalog::Of(engine)), journal_(journal), admission_(admission) {}

absl::StatusOr<CollectionInfo> Registry::Create(const CollectionSpec& spec) {
  DUNLIN_RETURN_IF_ERROR(ValidateSpec(spec));
  const Turn turn(*this, spec.name);
  while (true) {
    DUNLIN_RETURN_IF_ERROR(journal_.Locate(spec.name));
    if (const auto found = Listed(spec.name)) return CreateAgain(found->collection(), spec);
    absl::StatusOr<CollectionInfo> info =
        Start(std::make_shared<StateMachine>(catalog_.Make(spec)), {});
    if (!absl::IsAlreadyExists(info.status())) return info;
  }
}

absl::StatusOr<CollectionInfo> Registry::Import(ReadPart read) {
  Quota::Share holding = admission_.NewHolding();
  Restorer restorer(catalog_, std::nullopt, [&](const Collection& growing, const Batch& batch) {
    const Footprint now = growing.footprint();
    const std::string& name = growing.spec().name;
    holding.Resize(now.bytes);
    if (admission_.Grow(holding, name, now.objects, MostGrowth(growing.spec(), batch)).ok()) {
      return absl::OkStatus();
    }
    return admission_.Grow(holding, name, now.objects, growing.GrowthBy(batch));
  });
  for (v1::CollectionPart part;;) {
    DUNLIN_ASSIGN_OR_RETURN(const bool found, read(part));
    if (!found) break;
    DUNLIN_RETURN_IF_ERROR(restorer.AddPart(part));
    // To spare the client the rest. The name is not held meanwhile, since the client may stall.
    if (part.has_head()) DUNLIN_RETURN_IF_ERROR(CheckRoomFor(restorer.machine()->spec()));
  }
  DUNLIN_ASSIGN_OR_RETURN(std::shared_ptr<StateMachine> machine, restorer.Finish());
  const Turn turn(*this, machine->spec().name);
  DUNLIN_RETURN_IF_ERROR(CheckRoomFor(machine->spec()));
  return Start(std::move(machine), std::move(holding));
}

absl::Status Registry::CheckRoomFor(const CollectionSpec& spec) const {
  DUNLIN_RETURN_IF_ERROR(journal_.Locate(spec.name));
  const absl::ReaderMutexLock lock(&mutex_);
  if (!ledgers_.contains(spec.name)) return admission_.CheckNew(spec, ledgers_.size());
  return Error(absl::StatusCode::kAlreadyExists,
               "head.spec.name: {} exists; delete it, or import under another name",
               Quoted(spec.name));
}

absl::StatusOr<CollectionInfo> Registry::Start(std::shared_ptr<StateMachine> machine,
                                               Quota::Share /*holding*/) {
  {
    const absl::MutexLock lock(&mutex_);
    DUNLIN_RETURN_IF_ERROR(admission_.CheckNew(machine->spec(), ledgers_.size() + starting_));
    ++starting_;
  }
  const absl::Cleanup started = [this] {
    const absl::MutexLock lock(&mutex_);
    --starting_;
  };
  CollectionInfo info = machine->collection()->Newest()->info();
  DUNLIN_RETURN_IF_ERROR(journal_.Create(std::move(machine)));
  return info;
}

absl::Status Registry::Delete(std::string_view name) {
  DUNLIN_RETURN_IF_ERROR(ValidateName("collection", name));
  const Turn turn(*this, name);
  return journal_.Delete(name);
}

absl::StatusOr<std::shared_ptr<WritePipeline>> Registry::Find(std::string_view name) const {
  if (auto ledger = Listed(name)) return ledger;
  DUNLIN_RETURN_IF_ERROR(Reach(name));
  if (auto ledger = Listed(name)) return ledger;
  return NoSuchCollection("collection", name);
}

absl::Status Registry::Reach(std::string_view name) const {
  if (IsListed(name) || !ValidateName("", name).ok()) return absl::OkStatus();
  return journal_.Locate(name);
}

std::shared_ptr<WritePipeline> Registry::Listed(std::string_view name) const {
  const absl::ReaderMutexLock lock(&mutex_);
  const auto found = ledgers_.find(name);
  return found == ledgers_.end() ? nullptr : found->second;
}

void Registry::List(std::shared_ptr<StateMachine> machine, std::unique_ptr<Log> log) {
  auto ledger = std::make_shared<WritePipeline>(machine, std::move(log), admission_);
  const absl::MutexLock lock(&mutex_);
  ledgers_.emplace(machine->spec().name, std::move(ledger));
  catalog_.Add(machine->collection());
}

void Registry::Unlist(std::string_view name) {
  // After the ledger has gone, which waits for its clock and so happens outside the lock.
  const absl::Cleanup release = [] { ReleaseSpareBuffers({}); };
  const std::shared_ptr<WritePipeline> ledger = Listed(name);
  if (ledger == nullptr) return;
  const absl::MutexLock lock(&mutex_);
  ledgers_.erase(ledgers_.find(name));
  catalog_.Delete(name).IgnoreError();
}

void Registry::Recount(std::string_view name) {
  if (const auto ledger = Listed(name)) ledger->Recount();
}

}  // namespace dunlin::internal
