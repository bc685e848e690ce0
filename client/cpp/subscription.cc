// Client::Watch and its Subscription.
#include <atomic>
#include <utility>

#include "base/status.h"
#include "client/cpp/change_mirror.h"
#include "client/cpp/message_checks.h"
#include "client/cpp/route.h"
#include "core/model/validate.h"
#include "core/model/validate_query.h"
#include "dunlin/client.h"
#include "proto/convert.h"
#include "proto/protocol.h"
#include "proto/views.h"

namespace dunlin {
namespace internal {

// Implements Subscription: reads a Watch call, and reopens it with failover if it breaks.
class WatchReader {
 public:
  WatchReader(std::shared_ptr<Connection> connection, std::string_view collection,
              v1::WatchRequest request)
      : connection_(std::move(connection)),
        route_(*connection_, collection, Route::Deadline::kNone),
        request_(std::move(request)) {}
  WatchReader(const WatchReader&) = delete;
  WatchReader& operator=(const WatchReader&) = delete;
  ~WatchReader() {
    if (reader_ != nullptr) Abandon(absl::CancelledError("")).IgnoreError();
  }

  // Returns once a server has accepted the query.
  absl::Status Start() {
    DUNLIN_RETURN_IF_ERROR(Open());
    can_resume_ = route_.can_retry();
    if (can_resume_ && request_.changes_only()) mirror_.emplace();
    return absl::OkStatus();
  }

  absl::StatusOr<WatchEvent> Next() {
    DUNLIN_RETURN_IF_ERROR(failure_);
    bool starts_over = false;
    while (cancelled_ || !reader_->Read(&response_)) {
      failure_ = Finish();
      if (can_resume_) failure_ = route_.FailOver(failure_);
      if (failure_.ok()) failure_ = Open();
      DUNLIN_RETURN_IF_ERROR(failure_);
      if (mirror_) mirror_->StartOver();
      starts_over = is_within_tick_ && !mirror_;
    }
    views_ = {};
    WatchEvent event = views_.Of(response_);
    absl::Status status = CheckColumns(event.matches);
    status.Update(CheckColumns(event.left));
    if (!status.ok()) return Abandon(status);
    if (mirror_) {
      mirror_->Apply(response_);
      event = views_.Of(response_);
    }
    event.starts_over = starts_over;
    is_within_tick_ = !event.tick_complete;
    const uint64_t next = event.tick + (event.tick_complete ? 1 : 0);
    request_.has_nearest() ? request_.mutable_nearest()->set_min_tick(next)
                           : request_.mutable_within()->set_min_tick(next);
    return event;
  }

  void Cancel() {
    const absl::MutexLock lock(&mutex_);
    context_->TryCancel();
    cancelled_ = true;
  }

 private:
  absl::Status Open() {
    while (true) {
      {
        const absl::MutexLock lock(&mutex_);
        if (cancelled_) return absl::CancelledError("the watch was cancelled");
        context_ = std::make_unique<grpc::ClientContext>();
      }
      route_.BeginAttempt(*context_);
      reader_ = route_.peer().stub->Watch(context_.get(), request_);
      reader_->WaitForInitialMetadata();
      if (context_->GetServerInitialMetadata().contains(kWatchHeader)) break;
      DUNLIN_RETURN_IF_ERROR(route_.FailOver(Finish()));
    }
    route_.MarkSuccess();
    return absl::OkStatus();
  }

  absl::Status Finish() {
    // The status comes only after every response.
    while (reader_->Read(&response_)) {
    }
    const grpc::Status ended = std::exchange(reader_, nullptr)->Finish();
    DUNLIN_RETURN_IF_ERROR(route_.EndAttempt(route_.peer(), *context_, ended));
    return absl::InternalError("the server ended the watch with no reason");
  }

  absl::Status Abandon(const absl::Status& why) {
    Cancel();
    Finish().IgnoreError();
    return failure_ = why;
  }

  const std::shared_ptr<Connection> connection_;
  Route route_;
  // Its min_tick is the first tick that the caller has not received in full.
  v1::WatchRequest request_;
  bool can_resume_ = false;
  bool is_within_tick_ = false;
  std::optional<ChangeMirror> mirror_;
  // Keeps Cancel from using `context_` while Open replaces it.
  absl::Mutex mutex_;
  std::unique_ptr<grpc::ClientContext> context_;
  std::unique_ptr<grpc::ClientReader<v1::WatchResponse>> reader_;
  std::atomic<bool> cancelled_ = false;
  v1::WatchResponse response_;
  MessageViews views_;
  absl::Status failure_;
};

}  // namespace internal

Subscription::Subscription(std::unique_ptr<internal::WatchReader> reader)
    : reader_(std::move(reader)) {}
Subscription::Subscription(Subscription&& other) noexcept = default;
Subscription& Subscription::operator=(Subscription&& other) noexcept = default;
Subscription::~Subscription() = default;

absl::StatusOr<WatchEvent> Subscription::Next() { return reader_->Next(); }
void Subscription::Cancel() { reader_->Cancel(); }

absl::StatusOr<Subscription> Client::Watch(std::string_view collection, const WatchQuery& query,
                                           const ReadOptions& options) const {
  v1::WatchRequest request;
  request.set_changes_only(query.changes_only);
  const auto fill = [&](const auto& asked, auto& out) {
    DUNLIN_RETURN_IF_ERROR(internal::ValidateName("collection", collection));
    DUNLIN_RETURN_IF_ERROR(internal::CheckSendable(asked));
    internal::ToProto(collection, asked, out);
    out.set_min_tick(options.min_tick);
    if (options.at_tick) out.set_at_tick(*options.at_tick);
    return absl::OkStatus();
  };
  const auto* nearest = std::get_if<NearestQuery>(&query.query);
  DUNLIN_RETURN_IF_ERROR(internal::WithFieldPrefix(
      internal::FieldPrefixOf(query),
      nearest == nullptr ? fill(std::get<WithinQuery>(query.query), *request.mutable_within())
                         : fill(*nearest, *request.mutable_nearest())));
  auto reader =
      std::make_unique<internal::WatchReader>(connection_, collection, std::move(request));
  DUNLIN_RETURN_IF_ERROR(reader->Start());
  return Subscription(std::move(reader));
}

}  // namespace dunlin
