#pragma once

#include <google/protobuf/descriptor.h>

#include <atomic>
#include <chrono>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <thread>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "server/http/json_request.h"
#include "server/rpc/service.h"

namespace dunlin::internal {

// A Call whose messages are in protobuf's JSON form, one on each line.
//
// HTTP must send its status before the body, and learns of a hang-up only by polling. So the
// handler runs on a thread of its own, and the connection's thread takes the lines that it writes.
// Destroying the call cancels it, and waits for the handler.
class JsonCall : private Call {
 public:
  // NOT_FOUND, with a list of the methods, if there is none of that name.
  static absl::StatusOr<const google::protobuf::MethodDescriptor*> FindMethod(
      std::string_view name);

  // `body` is one request or, for a method that takes a stream, one on each line. Once
  // `is_shut_down` is true, the call is cancelled.
  static absl::StatusOr<std::unique_ptr<JsonCall>> Parse(
      Service& service, const google::protobuf::MethodDescriptor& method, std::string authorization,
      std::string_view body, const std::atomic<bool>& is_shut_down);

  JsonCall(const JsonCall&) = delete;
  JsonCall& operator=(const JsonCall&) = delete;
  ~JsonCall() override;

  // Starts the handler.
  void Start();
  // Whether Next can return without waiting, now or within `timeout`.
  bool WaitFor(std::chrono::milliseconds timeout);
  // Waits for one or more lines. After the last, returns "" or the call's error.
  absl::StatusOr<std::string> Next();
  // The error, if the call has ended in one and Next has no lines left.
  absl::Status failure() const;

 private:
  JsonCall(Service& service, const Service::Method& method, std::string authorization,
           const std::atomic<bool>& is_shut_down)
      : service_(service),
        method_(method),
        authorization_(std::move(authorization)),
        is_shut_down_(is_shut_down) {}

  // Checks the lengths of nested points against the dimensions of their collection.
  absl::Status CheckPoints(const JsonRequest& request);
  bool HasOutput() const ABSL_SHARED_LOCKS_REQUIRED(mutex_) { return !lines_.empty() || outcome_; }

  absl::Status CheckWanted() const override;
  std::string_view authorization() const override { return authorization_; }
  absl::StatusOr<bool> ReadNext(google::protobuf::Message& request) override;
  absl::Status Write(const google::protobuf::Message& response, bool is_last) override;
  absl::Status WriteMatches(const std::shared_ptr<const Matches>& matches, NameTable* names,
                            bool is_last) override;
  // ReadNext never waits, so there is nothing to interrupt.
  void Abort(const absl::Status& /*error*/) override {}

  Service& service_;
  const Service::Method& method_;
  const std::string authorization_;
  const std::atomic<bool>& is_shut_down_;
  std::deque<JsonRequest> requests_;
  // Of the collection that ImportCollection is reading.
  size_t imported_dimensions_ = 2;

  mutable absl::Mutex mutex_;
  // Written, and not yet taken by Next.
  std::string lines_ ABSL_GUARDED_BY(mutex_);
  // What the handler returned.
  std::optional<absl::Status> outcome_ ABSL_GUARDED_BY(mutex_);
  bool is_cancelled_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread handler_;
};

}  // namespace dunlin::internal
