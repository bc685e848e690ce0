// Client::Watch and its Subscription.
#include <atomic>
#include <utility>

#include "base/status.h"
#include "base/validate.h"
#include "base/validate_query.h"
#include "client/lib/connection.h"
#include "client/lib/message_checks.h"
#include "dunlin/client.h"
#include "proto/convert.h"
#include "proto/protocol.h"
#include "proto/views.h"

namespace dunlin {
namespace internal {

// One Watch call.
class WatchReader {
 public:
  WatchReader(std::shared_ptr<Connection> connection, const v1::WatchRequest& request)
      : connection_(std::move(connection)) {
    connection_->Prepare(context_, /*timed=*/false);
    reader_ = connection_->stub().Watch(&context_, request);
  }
  WatchReader(const WatchReader&) = delete;
  WatchReader& operator=(const WatchReader&) = delete;
  ~WatchReader() {
    if (failure_.ok()) Abandon(absl::CancelledError("")).IgnoreError();
  }

  absl::Status AwaitAcceptance() {
    reader_->WaitForInitialMetadata();
    return context_.GetServerInitialMetadata().contains(kWatchHeader) ? absl::OkStatus() : End();
  }

  absl::StatusOr<WatchEvent> Next() {
    DUNLIN_RETURN_IF_ERROR(failure_);
    if (cancelled_ || !reader_->Read(&response_)) return End();
    views_ = {};
    const WatchEvent event = views_.Of(response_);
    absl::Status status = CheckColumns(event.matches);
    status.Update(CheckColumns(event.left));
    if (!status.ok()) return Abandon(status);
    return event;
  }

  void Cancel() {
    context_.TryCancel();
    cancelled_ = true;
  }

 private:
  absl::Status End() {
    // The status comes only after every response.
    while (reader_->Read(&response_)) {
    }
    failure_ = connection_->ToStatus(reader_->Finish());
    if (failure_.ok()) failure_ = absl::InternalError("the server ended the watch with no reason");
    return failure_;
  }

  absl::Status Abandon(const absl::Status& why) {
    Cancel();
    End().IgnoreError();
    return failure_ = why;
  }

  const std::shared_ptr<Connection> connection_;
  grpc::ClientContext context_;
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
    return absl::OkStatus();
  };
  const auto* nearest = std::get_if<NearestQuery>(&query.query);
  DUNLIN_RETURN_IF_ERROR(internal::Under(
      internal::PlaceOf(query),
      nearest == nullptr ? fill(std::get<WithinQuery>(query.query), *request.mutable_within())
                         : fill(*nearest, *request.mutable_nearest())));
  auto reader = std::make_unique<internal::WatchReader>(connection_, request);
  DUNLIN_RETURN_IF_ERROR(reader->AwaitAcceptance());
  return Subscription(std::move(reader));
}

}  // namespace dunlin
