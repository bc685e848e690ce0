#pragma once

#include <memory>
#include <string>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "core/store/catalog.h"
#include "server/db/admission_controller.h"
#include "server/rpc/metrics.h"

namespace grpc {
class Channel;
}  // namespace grpc

namespace httplib {
class ContentReader;
struct Request;
struct Response;
}  // namespace httplib

namespace dunlin::internal {

// Answers the POSTs of the HTTP port: /v1/METHOD for each RPC, and /map/ for the live map.
class Gateway {
 public:
  // Each has a thread. There must be others left for probes.
  static constexpr size_t kMaxCalls = 256;

  // These outlive it.
  Gateway(const Catalog& catalog, const Metrics& metrics, AdmissionController& admission)
      : catalog_(catalog), metrics_(metrics), admission_(admission) {}

  // Calls are UNAVAILABLE while this is null, as it is at first.
  void SetChannel(std::shared_ptr<grpc::Channel> channel);

  // `admitted` is what became of the caller's credentials.
  void Serve(const absl::Status& admitted, const httplib::Request& request,
             const httplib::ContentReader& reader, httplib::Response& response);

 private:
  struct Body;

  absl::StatusOr<std::shared_ptr<grpc::Channel>> OpenChannel();
  absl::StatusOr<Body> ReadBody(absl::Status status, const httplib::Request& request,
                                const httplib::ContentReader& reader);
  absl::Status ServeMap(const std::string& path, const Body& body, httplib::Response& response);
  absl::Status ServeRpc(const httplib::Request& request, Body body, httplib::Response& response);

  const Catalog& catalog_;
  const Metrics& metrics_;
  AdmissionController& admission_;
  Quota calls_;
  absl::Mutex mutex_;
  std::shared_ptr<grpc::Channel> channel_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace dunlin::internal
