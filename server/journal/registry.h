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
#include "server/journal/ledger.h"

namespace dunlin::internal {

// Keeps an engine's collections and a journal's logs in step, with a ledger for each. All writes
// to the engine go through it; reads do not. Any thread may call any method.
class Registry {
 public:
  // Fills in the next part, or returns false after the last.
  using ReadPart = absl::FunctionRef<absl::StatusOr<bool>(v1::CollectionPart&)>;

  // These outlive it.
  Registry(Engine& engine, Journal& journal, Governor& governor);

  // Before all else. What was stored comes back whatever the limits are.
  absl::Status Recover();
  bool is_durable() const { return journal_.is_durable(); }

  absl::StatusOr<CollectionInfo> Create(const CollectionSpec& spec);
  absl::StatusOr<CollectionInfo> Import(ReadPart read);
  absl::Status Delete(std::string_view name);
  absl::StatusOr<std::shared_ptr<Ledger>> Find(std::string_view name) const;

 private:
  class Turn;

  absl::Status CheckRoomFor(const CollectionSpec& spec) const;
  // During its name's turn.
  absl::StatusOr<CollectionInfo> Start(const std::shared_ptr<Collection>& collection,
                                       Quota::Share holding);
  void List(const std::shared_ptr<Collection>& collection, std::unique_ptr<Log> log);

  Catalog& catalog_;
  Journal& journal_;
  Governor& governor_;

  mutable absl::Mutex mutex_;
  std::map<std::string, std::shared_ptr<Ledger>, std::less<>> ledgers_ ABSL_GUARDED_BY(mutex_);
  // Names that are being created or deleted.
  std::set<std::string, std::less<>> busy_ ABSL_GUARDED_BY(mutex_);
  // Collections that are not yet listed.
  uint64_t starting_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace dunlin::internal
