#include "server/grpc/watch_service.h"

#include <grpcpp/alarm.h>

#include <algorithm>
#include <atomic>
#include <thread>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "absl/container/flat_hash_map.h"
#include "absl/synchronization/mutex.h"

namespace dunlin::internal {
namespace {

// The workers do the searching. A lane only passes on what they found.
constexpr int kWorkersPerLane = 4;

}  // namespace

// A thread, its completion queue, and the calls that arrived on that.
class WatchService::Lane {
 public:
  Lane(WatchCall::Shared& shared, std::unique_ptr<grpc::ServerCompletionQueue> queue)
      : shared_(shared), queue_(std::move(queue)) {}
  Lane(const Lane&) = delete;
  Lane& operator=(const Lane&) = delete;
  ~Lane() {
    // For a server that never started. gRPC wants even an unused queue drained.
    Close();
    Run();
  }

  void Start() {
    AwaitClient();
    thread_ = std::thread([this] { Run(); });
  }

  // Leads to a call of Advance on `call`, or on all if it is null. From any thread. A call that is
  // gone by then is passed over, and a newer one at its address takes no harm.
  void Wake(WatchCall* call) {
    const absl::MutexLock lock(&mutex_);
    if (is_closed_) return;
    woken_.push_back(call);
    if (woken_.size() == 1) alarm_.Set(queue_.get(), gpr_time_0(GPR_CLOCK_MONOTONIC), &alarm_);
  }

  // Once the server has shut down, which ends every call. gRPC logs an error if the queue closes
  // before that.
  void Join() {
    is_joining_ = true;
    Wake(nullptr);
    thread_.join();
  }

 private:
  void AwaitClient() {
    auto call = std::make_unique<WatchCall>(shared_, *queue_, [this](WatchCall* me) { Wake(me); });
    calls_[call.get()] = std::move(call);
  }

  void Run() {
    void* tag = nullptr;
    bool ok = false;
    while (queue_->Next(&tag, &ok)) {
      tag == &alarm_ ? AdvanceWoken() : Take(*static_cast<WatchCall::Step*>(tag), ok);
      if (is_joining_ && calls_.empty()) Close();
    }
  }

  void Take(const WatchCall::Step& step, bool ok) {
    WatchCall* const call = step.call;
    const bool had_client = call->has_client();
    call->Take(step, ok);
    if (call->has_client() && !had_client) AwaitClient();
    if (call->is_over()) calls_.erase(call);
  }

  void AdvanceWoken() {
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

  void Close() {
    const absl::MutexLock lock(&mutex_);
    if (!std::exchange(is_closed_, true)) queue_->Shutdown();
  }

  WatchCall::Shared& shared_;
  const std::unique_ptr<grpc::ServerCompletionQueue> queue_;
  absl::flat_hash_map<WatchCall*, std::unique_ptr<WatchCall>> calls_;
  absl::Mutex mutex_;
  // The alarm is set for as long as there are any.
  std::vector<WatchCall*> woken_ ABSL_GUARDED_BY(mutex_);
  grpc::Alarm alarm_;
  bool is_closed_ ABSL_GUARDED_BY(mutex_) = false;
  std::atomic<bool> is_joining_ = false;
  std::thread thread_;
};

WatchService::WatchService(Engine& engine, const Registry& registry, Metrics& metrics,
                           Router& router)
    : shared_{.engine = engine,
              .registry = registry,
              .metrics = metrics,
              .router = router,
              .method = router.AddAsync("Watch"),
              .meter = metrics.MeterFor("Watch")} {}

WatchService::~WatchService() = default;

void WatchService::AddQueues(grpc::ServerBuilder& builder) {
  for (int workers = 0; workers < shared_.engine.threads(); workers += kWorkersPerLane) {
    // Otherwise gRPC would hand this thread connections to read, whatever their calls are.
    lanes_.push_back(std::make_unique<Lane>(
        shared_, builder.AddCompletionQueue(/*is_frequently_polled=*/false)));
  }
}

void WatchService::Start() {
  for (const auto& lane : lanes_) lane->Start();
}

void WatchService::BeginStop() {
  shared_.stopping = true;
  for (const auto& lane : lanes_) lane->Wake(nullptr);
}

void WatchService::SetBehind(bool is_behind) {
  shared_.is_behind = is_behind;
  if (!is_behind) return;
  for (const auto& lane : lanes_) lane->Wake(nullptr);
}

void WatchService::Join() {
  for (const auto& lane : lanes_) lane->Join();
}

}  // namespace dunlin::internal
