#include "server/db/log/nats/stream.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <thread>
#include <utility>

#include "absl/strings/escaping.h"

namespace dunlin::internal {
namespace {

using nlohmann::json;

// Short, because recovery from a leader's failure waits this long for a request that was lost.
constexpr Duration kAppendTimeout = std::chrono::seconds(2);
constexpr Duration kReadTimeout = std::chrono::seconds(1);
constexpr Duration kManageTimeout = std::chrono::seconds(5);
constexpr Duration kUnavailableRetryPause = std::chrono::milliseconds(100);

absl::StatusCode CodeOfJetStreamError(int error) {
  switch (error) {
    case 10037:
      return absl::StatusCode::kNotFound;
    case 10059:
      return absl::StatusCode::kFailedPrecondition;
    case 10071:
      return absl::StatusCode::kAborted;
    // Limits of the account, of the servers, of their storage, and on the number of streams.
    case 10002:
    case 10023:
    case 10047:
    case 10027:
      return absl::StatusCode::kResourceExhausted;
    default:
      return absl::StatusCode::kUnavailable;
  }
}

// Returns a reply handler that passes to `then` either JetStream's error or what `read` extracts.
template <typename T>
Nats::OnReply Parsing(std::function<absl::StatusOr<T>(const json&)> read, JetStream::Then<T> then) {
  const auto parse = [read = std::move(read)](const std::string& text) -> absl::StatusOr<T> {
    try {
      const json reply = json::parse(text);
      if (!reply.contains("error")) return read(reply);
      const json& error = reply.at("error");
      return Error(CodeOfJetStreamError(error.value("err_code", 0)), "JetStream: {}",
                   error.value("description", "an error with no words"));
    } catch (const json::exception& why) {
      return Error(absl::StatusCode::kUnavailable, "JetStream's reply is unreadable: {}",
                   why.what());
    }
  };
  return [parse, then = std::move(then)](const absl::StatusOr<std::string>& reply) {
    then(reply.ok() ? parse(*reply) : reply.status());
  };
}

template <typename T>
std::future<absl::StatusOr<T>> Promised(absl::FunctionRef<void(JetStream::Then<T>)> start) {
  const auto promise = std::make_shared<std::promise<absl::StatusOr<T>>>();
  std::future<absl::StatusOr<T>> future = promise->get_future();
  start([promise](absl::StatusOr<T> result) { promise->set_value(std::move(result)); });
  return future;
}

template <typename T>
absl::StatusOr<T> CallApi(Nats& nats, const std::string& subject, const json& request,
                          Duration timeout, std::function<absl::StatusOr<T>(const json&)> read) {
  return Promised<T>([&](JetStream::Then<T> then) {
           nats.Request(subject, request.is_null() ? "" : request.dump(), timeout,
                        Parsing(read, std::move(then)));
         })
      .get();
}

absl::Status Manage(Nats& nats, const std::string& subject, const json& request) {
  return CallApi<bool>(nats, subject, request, kManageTimeout, [](const json&) { return true; })
      .status();
}

uint64_t PositionIn(const json& reply) { return reply.at("seq"); }

JetStream::Message MessageIn(const json& reply) {
  const json& stored = reply.at("message");
  JetStream::Message message{.position = stored.at("seq")};
  absl::Base64Unescape(stored.value("data", ""), &message.body);
  return message;
}

}  // namespace

JetStream::JetStream(Nats& nats, std::string path)
    : nats_(&nats), path_(std::move(path)), name_(path_) {
  std::ranges::replace(name_, '.', '_');
}

std::string JetStream::ApiSubject(std::string_view verb) const {
  return fmt::format("$JS.API.{}.{}", verb, name_);
}

absl::Status JetStream::Create(int copies, int64_t max_messages) const {
  absl::Status status = Manage(*nats_, ApiSubject("STREAM.CREATE"),
                               {{"name", name_},
                                {"subjects", {path_ + ".*"}},
                                {"storage", "file"},
                                {"num_replicas", copies},
                                {"max_msgs", max_messages == 0 ? -1 : max_messages},
                                {"allow_direct", true}});
  if (status.ok()) return status;
  return Error(status.code(), "cannot make a stream on {} NATS servers (--nats-replicas): {}",
               copies, MessageOf(status));
}

absl::Status JetStream::Delete() const {
  const absl::Status status = Manage(*nats_, ApiSubject("STREAM.DELETE"), nullptr);
  return absl::IsFailedPrecondition(status) ? absl::OkStatus() : status;
}

absl::Status JetStream::DropBefore(uint64_t position) const {
  // JetStream would purge the whole stream for position 0.
  if (position <= 1) return absl::OkStatus();
  return Manage(*nats_, ApiSubject("STREAM.PURGE"), {{"seq", position}});
}

void JetStream::Append(std::string_view topic, std::string_view body, Then<uint64_t> then) const {
  nats_->Request(fmt::format("{}.{}", path_, topic), body, kAppendTimeout,
                 Parsing<uint64_t>(PositionIn, std::move(then)));
}

std::future<absl::StatusOr<uint64_t>> JetStream::Append(std::string_view topic,
                                                        std::string_view body) const {
  return Promised<uint64_t>([&](Then<uint64_t> then) { Append(topic, body, std::move(then)); });
}

absl::Status JetStream::AppendAfter(uint64_t last, std::string_view topic, std::string_view body,
                                    bool is_only_topic) const {
  // NATS checks the first header before it replicates the message, and the second as it stores it.
  NatsHeaders headers = {{"Nats-Expected-Last-Subject-Sequence", std::to_string(last)}};
  if (is_only_topic) headers.emplace_back("Nats-Expected-Last-Sequence", std::to_string(last));
  const auto start = [&](Then<uint64_t> then) {
    nats_->Request(fmt::format("{}.{}", path_, topic), body, kAppendTimeout,
                   Parsing<uint64_t>(PositionIn, std::move(then)), headers);
  };
  return Promised<uint64_t>(start).get().status();
}

void JetStream::Measure(Then<Extent> then) const {
  const auto read = [](const json& reply) -> absl::StatusOr<Extent> {
    // If the stream has no leader, another copy answers, and that one may be behind.
    if (reply.contains("cluster") && !reply.at("cluster").contains("leader")) {
      return absl::UnavailableError("JetStream: the stream has no leader");
    }
    return Extent{.first = reply.at("state").at("first_seq"),
                  .last = reply.at("state").at("last_seq")};
  };
  nats_->Request(ApiSubject("STREAM.INFO"), "", kReadTimeout,
                 Parsing<Extent>(read, std::move(then)));
}

absl::StatusOr<JetStream::Extent> JetStream::Measure() const {
  return Promised<Extent>([&](Then<Extent> then) { Measure(std::move(then)); }).get();
}

absl::StatusOr<JetStream::Message> JetStream::Get(uint64_t position) const {
  return CallApi<Message>(*nats_, ApiSubject("STREAM.MSG.GET"), {{"seq", position}}, kReadTimeout,
                          MessageIn);
}

absl::StatusOr<JetStream::Message> JetStream::GetLast(std::string_view topic) const {
  return CallApi<Message>(*nats_, ApiSubject("STREAM.MSG.GET"),
                          {{"last_by_subj", fmt::format("{}.{}", path_, topic)}}, kReadTimeout,
                          MessageIn);
}

void JetStream::Fetch(uint64_t position, Then<std::string> then) const {
  nats_->Request(ApiSubject("DIRECT.GET"), fmt::format(R"({{"seq":{}}})", position), kReadTimeout,
                 std::move(then));
}

absl::Status RetryWhileUnavailable(const Nats& nats, Duration timeout,
                                   absl::FunctionRef<absl::Status()> attempt) {
  for (const TimePoint deadline = Now() + timeout;;
       std::this_thread::sleep_for(kUnavailableRetryPause)) {
    DUNLIN_RETURN_IF_ERROR(nats.CheckConnected());
    absl::Status status = attempt();
    if (!absl::IsUnavailable(status)) return status;
    if (Now() < deadline) continue;
    return ReplicaRefusal(fmt::format("gets nowhere with its cluster ({})", MessageOf(status)));
  }
}

}  // namespace dunlin::internal
