#include "client/cpp/coalescing_writer.h"

#include <utility>

namespace dunlin::internal {
namespace {

// A caller that pauses for longer spends little of its time on sending each request by itself.
constexpr auto kMaxPauseInBurst = std::chrono::microseconds(20);
// So a short burst is not delayed, and a connection that broke during the pause is noticed.
constexpr size_t kSentAtOnce = 8;
constexpr auto kMaxHoldTime = std::chrono::milliseconds(1);

}  // namespace

bool CoalescingWriter::Write(const v1::UpdateRequest& request, bool is_small) {
  const Clock::time_point now = Clock::now();
  burst_length_ = now < last_write_ + kMaxPauseInBurst ? burst_length_ + 1 : 1;
  const std::scoped_lock lock(mutex_);
  const bool was_holding = std::exchange(is_holding_, false);
  if (was_holding && !stream_.Write(held_, grpc::WriteOptions().set_buffer_hint())) return false;
  if (!was_holding) send_by_ = now + kMaxHoldTime;
  if (is_small && burst_length_ > kSentAtOnce && now < send_by_) {
    if (!thread_.joinable()) {
      thread_ = std::jthread([this](const std::stop_token& stop) { SendWhenDue(stop); });
    }
    held_ = request;
    is_holding_ = true;
    if (!was_holding) began_holding_.notify_one();
  } else if (!stream_.Write(request)) {
    return false;
  }
  last_write_ = Clock::now();
  return true;
}

void CoalescingWriter::Flush() {
  last_write_ = {};
  const std::scoped_lock lock(mutex_);
  SendHeld();
}

void CoalescingWriter::SendHeld() {
  if (std::exchange(is_holding_, false)) stream_.Write(held_);
}

void CoalescingWriter::SendWhenDue(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (began_holding_.wait(lock, stop, [this] { return is_holding_; }) &&
         !stop.stop_requested()) {
    const Clock::time_point due = send_by_;
    began_holding_.wait_until(lock, stop, due, [] { return false; });
    if (Clock::now() >= send_by_) SendHeld();
  }
}

}  // namespace dunlin::internal
