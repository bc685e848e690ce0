#include "server/db/log/sqlite/tick_lease.h"

#include <algorithm>
#include <utility>

namespace dunlin::internal {
namespace {

// Leases are renewed once a second, which leaves the disk another second to commit that.
constexpr auto kLeaseDuration = std::chrono::seconds(2);
// A crash may take at most one part in this many from the time that an object has before expiry.
constexpr uint64_t kLeasesPerExpiry = 4;

}  // namespace

TickLease::TickLease(const CollectionSpec& spec, uint64_t tick)
    : max_length_(spec.tick_interval ? kLeaseDuration / *spec.tick_interval : 0),
      expire_after_ticks_(spec.expire_after_ticks),
      tick_(tick),
      end_(tick),
      last_batch_tick_(tick + 1) {}

uint64_t TickLease::tick() const {
  const absl::MutexLock lock(&mutex_);
  return tick_;
}

bool TickLease::Take() {
  const absl::MutexLock lock(&mutex_);
  if (tick_ >= end_) return false;
  ++tick_;
  return true;
}

bool TickLease::IsRenewalDue() {
  // All leases are renewed as a second begins, so that they share a commit.
  const auto second =
      std::chrono::floor<std::chrono::seconds>(std::chrono::steady_clock::now().time_since_epoch());
  const absl::MutexLock lock(&mutex_);
  return std::exchange(renewed_in_, second) != second || 3 * (end_ - tick_) < LengthAfter(tick_);
}

void TickLease::NoteBatch(uint64_t tick) {
  const absl::MutexLock lock(&mutex_);
  last_batch_tick_ = std::max(last_batch_tick_, tick);
}

uint64_t TickLease::EndAfter(uint64_t tick) const {
  const absl::MutexLock lock(&mutex_);
  return tick + LengthAfter(tick);
}

void TickLease::Restart(uint64_t tick, uint64_t end) {
  const absl::MutexLock lock(&mutex_);
  tick_ = tick;
  end_ = end;
}

void TickLease::Extend(uint64_t end) {
  const absl::MutexLock lock(&mutex_);
  end_ = end;
}

uint64_t TickLease::LengthAfter(uint64_t tick) const {
  const bool may_expire = expire_after_ticks_ != 0 && tick < last_batch_tick_ + expire_after_ticks_;
  return may_expire ? std::min(max_length_, expire_after_ticks_ / kLeasesPerExpiry) : max_length_;
}

}  // namespace dunlin::internal
