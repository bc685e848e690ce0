#include "server/db/log/memory/memory_journal.h"

#include <utility>

#include "base/status.h"

namespace dunlin::internal {
namespace {

class MemoryLog : public Log {
 public:
  Commit Append(std::shared_ptr<const LogRecord> /*record*/,
                std::shared_ptr<WriteChain> /*chain*/) override {
    return ready_;
  }

 private:
  const Commit ready_ = CommittedAt(0);
};

class MemoryJournal : public Journal {
 public:
  bool is_durable() const override { return false; }
  absl::Status Open(const Catalog& catalog, JournalListener& listener) override {
    catalog_ = &catalog;
    listener_ = &listener;
    return absl::OkStatus();
  }
  absl::Status Create(std::shared_ptr<StateMachine> state_machine) override {
    listener_->OnOpened(std::move(state_machine), std::make_unique<MemoryLog>());
    return absl::OkStatus();
  }
  absl::Status Delete(std::string_view name) override {
    DUNLIN_RETURN_IF_ERROR(catalog_->Find(name).status());
    listener_->OnClosed(name);
    return absl::OkStatus();
  }
  JournalTotals totals() const override { return {}; }

 private:
  const Catalog* catalog_ = nullptr;
  JournalListener* listener_ = nullptr;
};

}  // namespace

std::unique_ptr<Journal> NewMemoryJournal() { return std::make_unique<MemoryJournal>(); }

}  // namespace dunlin::internal
