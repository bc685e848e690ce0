#include <utility>

#include "base/status.h"
#include "server/db/log/journal.h"

namespace dunlin::internal {
namespace {

class MemoryLog : public Log {
 public:
  MemoryLog() {
    std::promise<absl::StatusOr<Committed>> committed;
    committed.set_value(Committed());
    ready_ = committed.get_future();
  }

  Commit Append(LogRecord /*record*/) override { return ready_; }

 private:
  Commit ready_;
};

class MemoryJournal : public Journal {
 public:
  bool is_durable() const override { return false; }
  absl::Status Open(const Catalog& catalog, Shelf& shelf) override {
    catalog_ = &catalog;
    shelf_ = &shelf;
    return absl::OkStatus();
  }
  absl::Status Create(std::shared_ptr<StateMachine> machine) override {
    shelf_->List(std::move(machine), std::make_unique<MemoryLog>());
    return absl::OkStatus();
  }
  absl::Status Delete(std::string_view name) override {
    DUNLIN_RETURN_IF_ERROR(catalog_->Find(name).status());
    shelf_->Unlist(name);
    return absl::OkStatus();
  }
  JournalTotals totals() const override { return {}; }

 private:
  const Catalog* catalog_ = nullptr;
  Shelf* shelf_ = nullptr;
};

}  // namespace

std::unique_ptr<Journal> NewMemoryJournal() { return std::make_unique<MemoryJournal>(); }

}  // namespace dunlin::internal
