#pragma once

#include <functional>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <string_view>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "dunlin/engine.h"
#include "server/db/write_pipeline.h"

namespace dunlin::internal {

// Keeps an engine's collections and a journal's logs in step, with a ledger for each. All writes
// to the engine go through it; reads do not. Any thread may call any method.
class Registry : private Shelf {
 public:
  // Fills in the next part, or returns false after the last.
  using ReadPart = absl::FunctionRef<absl::StatusOr<bool>(v1::CollectionPart&)>;

  // These outlive it.
  Registry(Engine& engine, Journal& journal, AdmissionController& admission);
  Registry(const Registry&) = delete;
  Registry& operator=(const Registry&) = delete;
  ~Registry() override { journal_.Close(); }

  // Before all else. What was stored comes back whatever the limits are.
  absl::Status Open() { return journal_.Open(catalog_, *this); }
  Journal& journal() const { return journal_; }

  absl::StatusOr<CollectionInfo> Create(const CollectionSpec& spec);
  absl::StatusOr<CollectionInfo> Import(ReadPart read);
  absl::Status Delete(std::string_view name);
  absl::StatusOr<std::shared_ptr<WritePipeline>> Find(std::string_view name) const;
  // Before a read: an error unless the engine is right about whether this name exists. It waits
  // only if the name is not listed.
  absl::Status Reach(std::string_view name) const;
  bool IsListed(std::string_view name) const { return Listed(name) != nullptr; }

 private:
  class Turn;

  absl::Status CheckRoomFor(const CollectionSpec& spec) const;
  // During its name's turn. `holding` stands for its memory until it has a ledger.
  absl::StatusOr<CollectionInfo> Start(std::shared_ptr<StateMachine> machine, Quota::Share holding);
  // Null if there is none.
  std::shared_ptr<WritePipeline> Listed(std::string_view name) const;

  void List(std::shared_ptr<StateMachine> machine, std::unique_ptr<Log> log) override;
  void Unlist(std::string_view name) override;
  void Recount(std::string_view name) override;

  Catalog& catalog_;
  Journal& journal_;
  AdmissionController& admission_;

  mutable absl::Mutex mutex_;
  std::map<std::string, std::shared_ptr<WritePipeline>, std::less<>> ledgers_
      ABSL_GUARDED_BY(mutex_);
  // Names that are being created or deleted.
  std::set<std::string, std::less<>> busy_ ABSL_GUARDED_BY(mutex_);
  // Collections that are not yet listed.
  uint64_t starting_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace dunlin::internal
