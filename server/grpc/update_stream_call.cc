#include "server/grpc/update_stream_call.h"

#include <utility>

#include "base/status.h"
#include "server/db/log/errors.h"
#include "server/grpc/grpc_call.h"
#include "server/grpc/matches_encoder.h"
#include "server/grpc/request_decoder.h"

namespace dunlin::internal {
namespace {

// No more is received while the requests that wait for the handler reach either of these.
constexpr size_t kMaxWaitingRequests = 256;
constexpr size_t kMaxWaitingRequestBytes = size_t{32} << 10;
// The handler gets no more requests while this many responses wait for the client.
constexpr size_t kMaxWaitingResponses = 1024;
// A request that has already arrived is reported before the call has woken itself this often.
constexpr int kStepsToEndBurst = 2;
// A turn waits this long for another request, which spares a busy stream the start of a new one.
constexpr absl::Duration kTurnIdleTime = absl::Milliseconds(20);
// Beyond this many calls in progress, a stream is refused while the server is over --max-memory.
// The first ones are not, since they may be removing objects.
constexpr uint64_t kCallsWithoutMemoryCheck = 1024;

}  // namespace

absl::Status UpdateStreamCall::Admit() {
  call_count_ = service().CountCall();
  Database& database = service().database();
  DUNLIN_RETURN_IF_ERROR(database.CheckRunning());
  if (service().calls() <= kCallsWithoutMemoryCheck) return absl::OkStatus();
  return database.admission().CheckMemory();
}

void UpdateStreamCall::OnRequest(grpc::ByteBuffer* request) {
  const absl::MutexLock lock(&mutex_);
  if (request == nullptr) {
    has_last_request_ = true;
    return;
  }
  request_bytes_ += request->Length();
  ++request_count_;
  burst_.emplace_back().Swap(request);
  steps_since_request_ = 0;
}

bool UpdateStreamCall::is_used_by_thread() const {
  const absl::MutexLock lock(&mutex_);
  return has_turn_;
}

bool UpdateStreamCall::has_room_for_request() const {
  return request_count_ < kMaxWaitingRequests && request_bytes_ < kMaxWaitingRequestBytes;
}

bool UpdateStreamCall::has_work() const {
  return failure_.ok() && !requests_.empty() && responses_.size() < kMaxWaitingResponses;
}

void UpdateStreamCall::Advance() {
  if (!has_client()) return;
  if (!is_open()) {
    Abort(WhyEnded(context()));
    return;
  }
  bool wants_request = false;
  std::optional<absl::Status> outcome;
  {
    const absl::MutexLock lock(&mutex_);
    if (sending_.empty() && !is_sending()) std::swap(sending_, responses_);
    PassOnRequests();
    StartTurnIfDue();
    has_paused_reading_ = !has_room_for_request();
    wants_request = failure_.ok() && !has_last_request_ && !has_paused_reading_;
    if (!has_turn_ && responses_.empty() &&
        (!failure_.ok() || (has_last_request_ && requests_.empty()))) {
      outcome = failure_;
    }
  }
  if (wants_request && !is_reading()) StartRead();
  if (!burst_.empty()) Wake();
  if (is_sending()) return;
  if (!sending_.empty()) {
    SendNext();
  } else if (outcome) {
    Finish(*outcome);
  }
}

void UpdateStreamCall::PassOnRequests() {
  if (burst_.empty()) return;
  if (!has_last_request_ && has_room_for_request() && steps_since_request_++ < kStepsToEndBurst) {
    return;
  }
  for (grpc::ByteBuffer& request : burst_) requests_.emplace_back().Swap(&request);
  burst_.clear();
}

void UpdateStreamCall::StartTurnIfDue() {
  if (has_turn_ || !has_work()) return;
  failure_ = RunCatching([this] {
    threads_.pool.Enqueue([this] { RunTurn(); });
    return absl::OkStatus();
  });
  has_turn_ = failure_.ok();
  if (has_turn_) ++threads_.turns;
  has_read_in_turn_ = false;
}

void UpdateStreamCall::SendNext() {
  const grpc::ByteBuffer response(&sending_.front(), 1);
  sending_.pop_front();
  grpc::WriteOptions options;
  // The first is never buffered, because gRPC would hold back the headers too, and the write would
  // not complete.
  if (std::exchange(has_sent_, true) && !sending_.empty()) options.set_buffer_hint();
  Send(response, options);
}

void UpdateStreamCall::RunTurn() {
  const absl::Status status =
      RunCatching([this] { return method().handler(service().database(), *this); });
  HoldRequestMemory({});
  // The call may be destroyed as soon as the lock is released.
  const absl::MutexLock lock(&mutex_);
  failure_.Update(status);
  has_turn_ = false;
  --threads_.turns;
  Wake();
}

std::string_view UpdateStreamCall::authorization() const { return AuthorizationOf(context()); }

absl::StatusOr<bool> UpdateStreamCall::ReadNext(google::protobuf::Message& request) {
  const auto has_news = [this]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
    return !requests_.empty() || has_last_request_ || !failure_.ok();
  };
  grpc::ByteBuffer bytes;
  {
    const absl::MutexLock lock(&mutex_);
    if (std::exchange(has_read_in_turn_, true) && threads_.turns > UpdateThreads::kCount) {
      return false;
    }
    mutex_.AwaitWithTimeout(absl::Condition(&has_news), kTurnIdleTime);
    if (!has_work()) return false;
    bytes.Swap(&requests_.front());
    requests_.pop_front();
    --request_count_;
    request_bytes_ -= bytes.Length();
    if (requests_.empty() && std::exchange(has_paused_reading_, false)) Wake();
  }
  DUNLIN_ASSIGN_OR_RETURN(Quota::Share memory,
                          DecodeRequest(bytes, request, service().database().admission()));
  HoldRequestMemory(std::move(memory));
  return true;
}

absl::Status UpdateStreamCall::Write(const google::protobuf::Message& response, bool /*is_last*/) {
  grpc::Slice bytes = Serialize(response);
  bool is_first = false;
  {
    const absl::MutexLock lock(&mutex_);
    is_first = responses_.empty();
    responses_.push_back(std::move(bytes));
  }
  if (is_first) Wake();
  return absl::OkStatus();
}

absl::Status UpdateStreamCall::WriteMatches(const std::shared_ptr<const Matches>& /*matches*/,
                                            NameTable* /*names*/, bool /*is_last*/) {
  return absl::InternalError("an update stream has no matches");
}

void UpdateStreamCall::Abort(const absl::Status& error) {
  const absl::MutexLock lock(&mutex_);
  failure_.Update(error);
}

}  // namespace dunlin::internal
