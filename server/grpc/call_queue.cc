#include "server/grpc/call_queue.h"

#include <algorithm>
#include <utility>

namespace dunlin::internal {

CallQueue::CallQueue(Service& service, GrpcService& grpc_service, std::string_view method,
                     std::unique_ptr<grpc::ServerCompletionQueue> queue, NewCall new_call)
    : queue_(std::move(queue)),
      setup_{.service = service,
             .grpc_service = grpc_service,
             .method = *std::ranges::find(service.methods(), method, &Service::Method::name),
             .queue = *queue_,
             .wake = [this](AsyncCall* call) { Wake(call); }},
      new_call_(std::move(new_call)) {}

CallQueue::~CallQueue() {
  // For a server that never started. gRPC wants even an unused queue drained.
  Close();
  Run();
}

void CallQueue::Start() {
  AwaitClient();
  thread_ = std::thread([this] { Run(); });
}

void CallQueue::Join() {
  is_joining_ = true;
  WakeAll();
  thread_.join();
}

void CallQueue::Wake(AsyncCall* call) {
  const absl::MutexLock lock(&mutex_);
  if (is_closed_) return;
  woken_.push_back(call);
  if (woken_.size() == 1) alarm_.Set(queue_.get(), gpr_time_0(GPR_CLOCK_MONOTONIC), &alarm_);
}

void CallQueue::AwaitClient() {
  std::unique_ptr<AsyncCall> call = new_call_(setup_);
  calls_[call.get()] = std::move(call);
}

void CallQueue::Run() {
  void* tag = nullptr;
  bool ok = false;
  while (queue_->Next(&tag, &ok)) {
    tag == &alarm_ ? AdvanceWoken() : Complete(*static_cast<AsyncCall::Tag*>(tag), ok);
    if (is_joining_ && calls_.empty()) Close();
  }
}

void CallQueue::Complete(const AsyncCall::Tag& tag, bool ok) {
  AsyncCall* const call = tag.call;
  const bool had_client = call->has_client();
  call->Complete(tag, ok);
  if (call->has_client() && !had_client) AwaitClient();
  if (call->is_over()) calls_.erase(call);
}

void CallQueue::AdvanceWoken() {
  std::vector<AsyncCall*> woken;
  {
    const absl::MutexLock lock(&mutex_);
    std::swap(woken, woken_);
  }
  if (std::ranges::find(woken, nullptr) != woken.end()) {
    for (const auto& [call, owner] : calls_) woken.push_back(call);
  }
  std::ranges::sort(woken);
  woken.erase(std::ranges::unique(woken).begin(), woken.end());
  for (AsyncCall* const call : woken) {
    if (!calls_.contains(call)) continue;
    call->Advance();
    if (call->is_over()) calls_.erase(call);
  }
}

void CallQueue::Close() {
  const absl::MutexLock lock(&mutex_);
  if (!std::exchange(is_closed_, true)) queue_->Shutdown();
}

}  // namespace dunlin::internal
