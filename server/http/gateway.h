#pragma once

#include <atomic>
#include <memory>

#include "absl/status/status.h"
#include "base/thread_pool.h"
#include "server/http/exchange.h"
#include "server/rpc/service.h"

namespace dunlin::internal {

// Answers the POSTs of the HTTP port: /v1/METHOD for each RPC, and /map/ for the live map. Any
// thread may call any method.
class Gateway {
 public:
  // `service` must outlive the gateway. The destructor waits for the calls in progress.
  explicit Gateway(Service& service) : service_(service) {}

  // Until this is called, and again once the database is stopping, new calls are UNAVAILABLE.
  void StartServing() { has_started_ = true; }
  bool is_serving() const { return has_started_ && service_.database().CheckRunning().ok(); }

  // `admitted` is the result of checking the caller's origin and credentials.
  std::shared_ptr<HttpHandler> NewHandler(const HttpRequest& request, absl::Status admitted);

 private:
  class Post;

  // A call has a thread once its body has arrived.
  static constexpr size_t kMaxCalls = 256;

  Service& service_;
  Quota calls_;
  std::atomic<bool> has_started_ = false;
  ThreadPool threads_{kMaxCalls};
};

}  // namespace dunlin::internal
