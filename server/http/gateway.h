#pragma once

#include <atomic>
#include <chrono>
#include <string>

#include "absl/status/statusor.h"
#include "server/rpc/service.h"

namespace httplib {
class ContentReader;
struct Request;
struct Response;
}  // namespace httplib

namespace dunlin::internal {

// Answers the POSTs of the HTTP port: /v1/METHOD for each RPC, and /map/ for the live map. Any
// thread may call any method.
class Gateway {
 public:
  // Each call has a connection's thread, and some threads must be left for probes.
  static constexpr size_t kMaxCalls = 256;

  // `service` must outlive the gateway.
  explicit Gateway(Service& service) : service_(service) {}

  // Until this is called, and again once the database is stopping, new calls are UNAVAILABLE.
  void StartServing() { has_started_ = true; }
  bool is_serving() const { return has_started_ && service_.database().CheckRunning().ok(); }
  // Waits for the calls in progress, and cancels those that are left at the deadline.
  void ShutDown(std::chrono::system_clock::time_point deadline);

  // `admitted` is the result of checking the caller's origin and credentials.
  void Serve(const absl::Status& admitted, const httplib::Request& request,
             const httplib::ContentReader& reader, httplib::Response& response);

 private:
  struct Body;

  absl::Status CheckServing() const;
  absl::StatusOr<Body> ReadBody(absl::Status status, const httplib::Request& request,
                                const httplib::ContentReader& reader);
  absl::Status ServeMap(const std::string& path, const Body& body, httplib::Response& response);
  absl::Status ServeRpc(const httplib::Request& request, Body body, httplib::Response& response);

  Service& service_;
  Quota calls_;
  std::atomic<bool> has_started_ = false;
  std::atomic<bool> is_shut_down_ = false;
};

}  // namespace dunlin::internal
