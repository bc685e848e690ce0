#include "base/memory_budget.h"

#include "base/status.h"
#include "base/system_memory.h"
#include "base/text.h"

namespace dunlin::internal {
namespace {

// Trimming walks the whole heap, so a flood of refused calls must not trigger it every time.
constexpr auto kTrimInterval = std::chrono::milliseconds(100);
constexpr uint64_t kMinLargeBytes = uint64_t{2} << 20;

}  // namespace

absl::StatusOr<Quota::Share> MemoryBudget::Reserve(uint64_t bytes) {
  Quota::Share share(reserved_);
  const auto fits = [&] {
    const uint64_t resident = ResidentMemory();
    return resident <= limit_ && (bytes == 0 || share.TryGrow(bytes, limit_ - resident));
  };
  if (fits()) return share;
  if (const auto now = std::chrono::steady_clock::now(); now >= next_trim_.load()) {
    next_trim_ = now + kTrimInterval;
    ReturnFreedMemory();
    if (fits()) return share;
  }
  return Error(
      absl::StatusCode::kResourceExhausted,
      "the call needs {} memory, and the server has {} in use and {} promised, of its limit "
      "of {} (--max-memory); send or ask for less at once, or try again later",
      bytes == 0 ? "some" : FormatBytes(bytes) + " of", FormatBytes(ResidentMemory()),
      FormatBytes(reserved_.used()), FormatBytes(limit_));
}

Quota::Share ReserveIfLarge(MemoryBudget* budget, uint64_t bytes) {
  if (budget == nullptr || bytes < kMinLargeBytes) return {};
  absl::StatusOr<Quota::Share> share = budget->Reserve(bytes);
  if (!share.ok()) throw OverBudget(share.status());
  return *std::move(share);
}

}  // namespace dunlin::internal
