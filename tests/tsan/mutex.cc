// absl::Mutex and absl::CondVar over plain atomics, for the server under ThreadSanitizer. Debian's
// Abseil is not instrumented, so the sanitizer would see none of its locks. These definitions
// replace the library's, for gRPC too. They poll, and are only fit for tests.
#include <atomic>
#include <chrono>
#include <thread>
#include <utility>

#include "absl/synchronization/mutex.h"
#include "absl/time/clock.h"

namespace absl {
ABSL_NAMESPACE_BEGIN
namespace {

// A mutex's state is 0 if free, kWriter if held exclusively, or kReader times the number of
// readers. The low bits stay 0, because Abseil's destructor interprets them.
constexpr intptr_t kWriter = -256;
constexpr intptr_t kReader = 256;

void Pause() { std::this_thread::sleep_for(std::chrono::microseconds(200)); }

}  // namespace

// NOLINTBEGIN(readability-*): the declarations are Abseil's.
bool Mutex::TryLock() {
  intptr_t free = 0;
  return mu_.load(std::memory_order_relaxed) == 0 &&
         mu_.compare_exchange_strong(free, kWriter, std::memory_order_acquire,
                                     std::memory_order_relaxed);
}

void Mutex::Lock() {
  while (!TryLock()) Pause();
}

void Mutex::Unlock() { mu_.store(0, std::memory_order_release); }

void Mutex::ReaderLock() {
  for (;; Pause()) {
    intptr_t state = mu_.load(std::memory_order_relaxed);
    if (state != kWriter &&
        mu_.compare_exchange_strong(state, state + kReader, std::memory_order_acquire,
                                    std::memory_order_relaxed)) {
      return;
    }
  }
}

void Mutex::ReaderUnlock() { mu_.fetch_sub(kReader, std::memory_order_release); }

void Mutex::AssertHeld() const {}

bool Mutex::AwaitWithDeadline(const Condition& condition, Time deadline) {
  const bool is_writer = mu_.load(std::memory_order_relaxed) == kWriter;
  while (!condition.Eval()) {
    if (Now() >= deadline) return false;
    is_writer ? Unlock() : ReaderUnlock();
    Pause();
    is_writer ? Lock() : ReaderLock();
  }
  return true;
}

bool Mutex::AwaitWithTimeout(const Condition& condition, Duration timeout) {
  return AwaitWithDeadline(condition, Now() + timeout);
}

void Mutex::Await(const Condition& condition) { AwaitWithDeadline(condition, InfiniteFuture()); }

void Mutex::LockWhen(const Condition& condition) {
  Lock();
  Await(condition);
}

void ReleasableMutexLock::Release() { std::exchange(mu_, nullptr)->Unlock(); }

bool CondVar::WaitWithDeadline(Mutex* mutex, Time deadline) {
  const intptr_t signals = cv_.load(std::memory_order_relaxed);
  const auto is_signaled = [&] { return cv_.load(std::memory_order_relaxed) != signals; };
  mutex->Unlock();
  while (!is_signaled() && Now() < deadline) Pause();
  mutex->Lock();
  return !is_signaled();
}

bool CondVar::WaitWithTimeout(Mutex* mutex, Duration timeout) {
  return WaitWithDeadline(mutex, Now() + timeout);
}

void CondVar::Wait(Mutex* mutex) { WaitWithDeadline(mutex, InfiniteFuture()); }

void CondVar::SignalAll() { cv_.fetch_add(kReader, std::memory_order_relaxed); }

void CondVar::Signal() { SignalAll(); }
// NOLINTEND(readability-*)

ABSL_NAMESPACE_END
}  // namespace absl
