#include "server/grpc/watch_queue.h"

#include <algorithm>
#include <utility>

namespace dunlin::internal {

WatchQueue::~WatchQueue() {
  // For a server that never started. gRPC wants even an unused queue drained.
  Close();
  Run();
}

void WatchQueue::Start() {
  AwaitClient();
  thread_ = std::thread([this] { Run(); });
}

void WatchQueue::Join() {
  is_joining_ = true;
  WakeAll();
  thread_.join();
}

void WatchQueue::Wake(WatchCall* call) {
  const absl::MutexLock lock(&mutex_);
  if (is_closed_) return;
  woken_.push_back(call);
  if (woken_.size() == 1) alarm_.Set(queue_.get(), gpr_time_0(GPR_CLOCK_MONOTONIC), &alarm_);
}

void WatchQueue::AwaitClient() {
  auto call = std::make_unique<WatchCall>(service_, grpc_service_, *queue_,
                                          [this](WatchCall* woken) { Wake(woken); });
  calls_[call.get()] = std::move(call);
}

void WatchQueue::Run() {
  void* tag = nullptr;
  bool ok = false;
  while (queue_->Next(&tag, &ok)) {
    tag == &alarm_ ? AdvanceWoken() : Complete(*static_cast<WatchCall::Tag*>(tag), ok);
    if (is_joining_ && calls_.empty()) Close();
  }
}

void WatchQueue::Complete(const WatchCall::Tag& tag, bool ok) {
  WatchCall* const call = tag.call;
  const bool had_client = call->has_client();
  call->Complete(tag, ok);
  if (call->has_client() && !had_client) AwaitClient();
  if (call->is_over()) calls_.erase(call);
}

void WatchQueue::AdvanceWoken() {
  std::vector<WatchCall*> woken;
  {
    const absl::MutexLock lock(&mutex_);
    std::swap(woken, woken_);
  }
  if (std::ranges::find(woken, nullptr) != woken.end()) {
    for (const auto& [call, owner] : calls_) woken.push_back(call);
  }
  for (WatchCall* const call : woken) {
    if (!calls_.contains(call)) continue;
    call->Advance();
    if (call->is_over()) calls_.erase(call);
  }
}

void WatchQueue::Close() {
  const absl::MutexLock lock(&mutex_);
  if (!std::exchange(is_closed_, true)) queue_->Shutdown();
}

}  // namespace dunlin::internal
