#include "client/cpp/route.h"

#include <algorithm>
#include <thread>
#include <utility>

#include "absl/strings/str_split.h"
#include "base/status.h"
#include "base/text.h"
#include "proto/protocol.h"

namespace dunlin::internal {
namespace {

constexpr int kRetriesWithSeveral = 4;
constexpr auto kFirstBackoff = std::chrono::milliseconds(200);
constexpr auto kMaxBackoff = std::chrono::milliseconds(2000);

std::optional<std::string_view> FindTrailer(const grpc::ClientContext& context, const char* name) {
  const auto& trailers = context.GetServerTrailingMetadata();
  const auto found = trailers.find(name);
  if (found == trailers.end()) return std::nullopt;
  return std::string_view(found->second.data(), found->second.size());
}

enum class UnavailableCause {
  // gRPC itself failed the call.
  kUnreachable,
  // The server answered that it is stopping, or gave a cause that this client does not know.
  kCannotServe,
  // The server is a replica that is cut off or behind.
  kReplicaRefused,
};

UnavailableCause CauseOfUnavailable(const grpc::ClientContext& context, std::string_view message) {
  if (const auto trailer = FindTrailer(context, kUnavailableTrailer)) {
    return *trailer == kUnavailableReplica ? UnavailableCause::kReplicaRefused
                                           : UnavailableCause::kCannotServe;
  }
  // Servers of release 0.1.0 send no trailer.
  if (message.starts_with(kReplicaRefusal)) return UnavailableCause::kReplicaRefused;
  return message == kServerIsStopping ? UnavailableCause::kCannotServe
                                      : UnavailableCause::kUnreachable;
}

}  // namespace

Route::Route(Connection& connection, std::string_view collection, Deadline deadline)
    : connection_(connection),
      collection_(collection),
      order_(connection.PeersFor(collection)),
      retries_(connection.options().retries.value_or(order_.size() > 1 ? kRetriesWithSeveral : 0)),
      wants_current_(order_.size() > 1) {
  const auto& timeout = connection.options().timeout;
  // A longer timeout counts as none, since it could overflow the clock.
  if (deadline == Deadline::kTimeout && timeout && *timeout <= std::chrono::years(100)) {
    deadline_ = std::chrono::system_clock::now() + *timeout;
  }
}

void Route::BeginAttempt(grpc::ClientContext& context) const {
  if (const std::string& token = connection_.options().token; !token.empty()) {
    // gRPC aborts on a header that is not printable, so a malformed token is sent as "?", which no
    // server accepts.
    context.AddMetadata(kTokenHeader, std::string(kTokenScheme) + (IsToken(token) ? token : "?"));
  }
  if (wants_current_) context.AddMetadata(kIfCurrentHeader, "1");
  if (deadline_) context.set_deadline(*deadline_);
}

absl::Status Route::EndAttempt(const Peer& peer, const grpc::ClientContext& context,
                               const grpc::Status& status) {
  const auto code = static_cast<absl::StatusCode>(status.error_code());
  const std::string message = status.error_message();
  if (code == absl::StatusCode::kFailedPrecondition) {
    const std::string_view list = FindTrailer(context, kElsewhereTrailer).value_or("");
    for (const absl::string_view address : absl::StrSplit(AsAbsl(list), ',')) {
      const Peer* const other = connection_.AddPeer(AsStd(address));
      if (other != nullptr && std::ranges::find(order_, other) == order_.end()) {
        order_.push_back(other);
      }
    }
  }
  if (code != absl::StatusCode::kUnavailable) return {code, message};
  const UnavailableCause cause = CauseOfUnavailable(context, message);
  last_was_refusal_ = cause == UnavailableCause::kReplicaRefused;
  if (cause != UnavailableCause::kUnreachable) return Error(code, "{}: {}", peer.address, message);
  return Error(code, "cannot reach {}; is dunlin-server running there, {} TLS? ({})", peer.address,
               connection_.options().tls ? "with" : "without", message);
}

absl::Status Route::FailOver(const absl::Status& failure) {
  if (!absl::IsUnavailable(failure) && !absl::IsFailedPrecondition(failure)) return failure;
  if (absl::IsUnavailable(failure) && !round_failure_.is_refusal) {
    round_failure_ = {.status = failure, .is_refusal = last_was_refusal_};
  }
  if (++at_ < order_.size()) return absl::OkStatus();
  at_ = 0;
  const RoundFailure unavailable = std::exchange(round_failure_, {});
  if (unavailable.status.ok()) return failure;
  if (std::exchange(wants_current_, false) && unavailable.is_refusal) return absl::OkStatus();
  const auto backoff = std::min(kFirstBackoff * (1 << std::min(backoffs_, 8)), kMaxBackoff);
  if (backoffs_++ >= retries_ ||
      (deadline_ && std::chrono::system_clock::now() + backoff > *deadline_)) {
    return unavailable.status;
  }
  std::this_thread::sleep_for(backoff);
  return absl::OkStatus();
}

void Route::MarkSuccess() {
  if (at_ != 0) connection_.Prefer(collection_, peer());
  std::ranges::rotate(order_, order_.begin() + static_cast<ptrdiff_t>(std::exchange(at_, 0)));
  backoffs_ = 0;
  round_failure_ = {};
}

v1::GetCollectionRequest RequestFor(std::string_view collection) {
  v1::GetCollectionRequest request;
  request.mutable_collection()->assign(collection);
  return request;
}

absl::StatusOr<v1::Collection> FindCollection(Route& route, std::string_view collection) {
  return route.Unary(&Stub::GetCollection, RequestFor(collection));
}

}  // namespace dunlin::internal
