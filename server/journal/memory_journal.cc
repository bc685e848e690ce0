#include "server/journal/journal.h"

namespace dunlin::internal {
namespace {

class MemoryLog : public Log {
 public:
  MemoryLog() {
    std::promise<absl::StatusOr<uint64_t>> position;
    position.set_value(0);
    ready_ = position.get_future();
  }

  Commit Append(LogRecord /*record*/) override { return ready_; }
  void NoteApplied(const Applied& /*applied*/, absl::FunctionRef<Image()> /*take*/) override {}
  absl::Status Delete() override { return absl::OkStatus(); }

 private:
  Commit ready_;
};

class MemoryJournal : public Journal {
 public:
  bool is_durable() const override { return false; }
  absl::Status Recover(const Catalog& /*catalog*/, Adopt /*adopt*/) override {
    return absl::OkStatus();
  }
  absl::StatusOr<std::unique_ptr<Log>> Create(const Image& /*image*/) override {
    return std::make_unique<MemoryLog>();
  }
  JournalTotals totals() const override { return {}; }
};

}  // namespace

std::unique_ptr<Journal> NewMemoryJournal() { return std::make_unique<MemoryJournal>(); }

}  // namespace dunlin::internal
