#include "server/db/log/nats/nats_link.h"

#include <algorithm>
#include <array>
#include <fstream>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "base/status.h"

namespace dunlin::internal {
namespace {

constexpr int64_t kConnectMs = 2000;
constexpr int64_t kWriteMs = 4000;
// A silent NATS server is disconnected after 3 to 4 ping intervals.
constexpr int64_t kPingMs = 1000;
constexpr int kMaxPingsOut = 3;
constexpr int kSocketBufferBytes = 256 << 10;

std::string WithoutSecret(std::string_view url) {
  const size_t at = url.rfind('@');
  if (at == std::string_view::npos) return std::string(url);
  const size_t scheme = url.substr(0, at).find("://");
  return fmt::format("{}{}", url.substr(0, scheme == std::string_view::npos ? 0 : scheme + 3),
                     url.substr(at + 1));
}

bool HasTlsScheme(const std::string& url) { return url.starts_with("tls://"); }

// libnats's last error text, without its source location. If the text may quote a URL's
// credentials, the generic text for `status` is used instead.
std::string Explain(natsStatus status) {
  const char* const last = nats_GetLastError(nullptr);
  std::string_view text = last == nullptr ? "" : last;
  if (const size_t place = text.find("): "); place != std::string_view::npos) {
    text.remove_prefix(place + 3);
  }
  const bool is_fit = !text.empty() && text.find('@') == std::string_view::npos;
  return std::string(is_fit ? text : natsStatus_GetText(status));
}

absl::Status Check(std::string_view flag, natsStatus status) {
  return status == NATS_OK ? absl::OkStatus() : InvalidArgument("{}: {}", flag, Explain(status));
}

absl::Status Configure(const NatsOptions& given, natsOptions* options) {
  std::vector<const char*> urls;
  urls.reserve(given.urls.size());
  for (const std::string& url : given.urls) urls.push_back(url.c_str());
  // Servers that NATS advertises are ignored, so that only the operator's list is used.
  for (const natsStatus status :
       {natsOptions_SetServers(options, urls.data(), static_cast<int>(urls.size())),
        natsOptions_SetIgnoreDiscoveredServers(options, true),
        natsOptions_SetAllowReconnect(options, false), natsOptions_SetName(options, "dunlin"),
        natsOptions_SetTimeout(options, kConnectMs),
        natsOptions_SetWriteDeadline(options, kWriteMs),
        natsOptions_SetPingInterval(options, kPingMs),
        natsOptions_SetMaxPingsOut(options, kMaxPingsOut), natsOptions_SetSendAsap(options, true),
        natsOptions_SetIOBufSize(options, kSocketBufferBytes),
        natsOptions_UseGlobalMessageDelivery(options, true)}) {
    DUNLIN_RETURN_IF_ERROR(Check("--nats", status));
  }
  if (!given.credentials.empty()) {
    DUNLIN_RETURN_IF_ERROR(Check(
        "--nats-credentials",
        natsOptions_SetUserCredentialsFromFiles(options, given.credentials.c_str(), nullptr)));
  }
  if (!given.authorities.empty() || !given.key.empty() ||
      std::ranges::any_of(given.urls, HasTlsScheme)) {
    DUNLIN_RETURN_IF_ERROR(Check("--nats", natsOptions_SetSecure(options, true)));
  }
  if (!given.authorities.empty()) {
    DUNLIN_RETURN_IF_ERROR(Check(
        "--nats-ca", natsOptions_LoadCATrustedCertificates(options, given.authorities.c_str())));
  }
  if (given.key.empty()) return absl::OkStatus();
  return Check("--nats-cert", natsOptions_LoadCertificatesChain(options, given.certificate.c_str(),
                                                                given.key.c_str()));
}

absl::StatusOr<std::string> BodyOf(natsMsg* message) {
  const char* code = nullptr;
  if (natsMsg_GetDataLength(message) != 0 ||
      natsMsgHeader_Get(message, "Status", &code) != NATS_OK) {
    return std::string(natsMsg_GetData(message), natsMsg_GetDataLength(message));
  }
  if (std::string_view(code) == "404") return absl::NotFoundError("NATS has no such message");
  return Error(absl::StatusCode::kUnavailable, "no JetStream leader answers (status {})", code);
}

void OnNatsMessage(natsConnection* /*connection*/, natsSubscription* /*subscription*/,
                   natsMsg* message, void* deliver) {
  const absl::Cleanup destroy = [message] { natsMsg_Destroy(message); };
  try {
    (*static_cast<NatsLink::Deliver*>(deliver))({natsMsg_GetSubject(message), BodyOf(message)});
  } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): NATS may drop any message.
  }
}

void OnSubscriptionEnd(void* deliver) { delete static_cast<NatsLink::Deliver*>(deliver); }

}  // namespace

absl::Status CheckNatsOptions(const NatsOptions& options) {
  for (const std::string& url : options.urls) {
    const std::string shown = WithoutSecret(url);
    if (shown.empty() || (url.find("://") != std::string::npos && !url.starts_with("nats://") &&
                          !HasTlsScheme(url))) {
      return InvalidArgument(R"(--nats: "{}" is neither nats://HOST:PORT nor tls://HOST:PORT)",
                             shown);
    }
  }
  if (options.certificate.empty() != options.key.empty()) {
    return InvalidArgument("--nats-cert and --nats-key go together");
  }
  if (!options.credentials.empty() && !std::ifstream(options.credentials)) {
    return InvalidArgument("--nats-credentials: cannot read {}", options.credentials);
  }
  return absl::OkStatus();
}

absl::StatusOr<std::shared_ptr<NatsLink>> NatsLink::Connect(const NatsOptions& options,
                                                            Deliver deliver) {
  natsOptions* made = nullptr;
  DUNLIN_RETURN_IF_ERROR(Check("--nats", natsOptions_Create(&made)));
  const absl::Cleanup destroy = [made] { natsOptions_Destroy(made); };
  DUNLIN_RETURN_IF_ERROR(Configure(options, made));
  natsConnection* connection = nullptr;
  const natsStatus status = natsConnection_Connect(&connection, made);
  if (status == NATS_OK) return std::make_shared<NatsLink>(connection, std::move(deliver));
  std::string urls;
  for (const std::string& url : options.urls) {
    urls += (urls.empty() ? "" : ",") + WithoutSecret(url);
  }
  const bool is_refused = status == NATS_CONNECTION_AUTH_FAILED || status == NATS_SSL_ERROR ||
                          status == NATS_SECURE_CONNECTION_WANTED || status == NATS_INVALID_ARG ||
                          status == NATS_SECURE_CONNECTION_REQUIRED;
  return Error(is_refused ? absl::StatusCode::kPermissionDenied : absl::StatusCode::kUnavailable,
               "cannot connect to --nats {}: {}", urls, Explain(status));
}

NatsLink::~NatsLink() {
  natsConnection_Close(connection_);
  for (const auto& [subject, subscription] : subscriptions_) natsSubscription_Destroy(subscription);
  natsConnection_Destroy(connection_);
}

absl::Status NatsLink::health() const {
  if (!natsConnection_IsClosed(connection_)) return absl::OkStatus();
  const char* text = nullptr;
  const natsStatus status = natsConnection_GetLastError(connection_, &text);
  return Error(absl::StatusCode::kUnavailable, "lost the connection to NATS: {}",
               status == NATS_OK ? "it was closed" : natsStatus_GetText(status));
}

std::string NatsLink::url() const {
  std::array<char, 4096> text{};
  natsConnection_GetConnectedUrl(connection_, text.data(), text.size());
  return WithoutSecret(text.data());
}

absl::Status NatsLink::Publish(const std::string& subject, const std::string& reply,
                               std::string_view body, const NatsHeaders& headers) {
  const char* const bytes = std::to_address(body.begin());
  const auto size = static_cast<int>(body.size());
  natsStatus status = NATS_OK;
  if (!headers.empty()) {
    natsMsg* message = nullptr;
    const absl::Cleanup destroy = [&message] { natsMsg_Destroy(message); };
    status = natsMsg_Create(&message, subject.c_str(), reply.c_str(), bytes, size);
    for (const auto& [name, value] : headers) {
      if (status == NATS_OK) status = natsMsgHeader_Set(message, name.c_str(), value.c_str());
    }
    if (status == NATS_OK) status = natsConnection_PublishMsg(connection_, message);
  } else if (reply.empty()) {
    status = natsConnection_Publish(connection_, subject.c_str(), bytes, size);
  } else {
    status =
        natsConnection_PublishRequest(connection_, subject.c_str(), reply.c_str(), bytes, size);
  }
  if (status == NATS_OK) return absl::OkStatus();
  if (status == NATS_MAX_PAYLOAD) {
    return Error(absl::StatusCode::kResourceExhausted, "{} bytes are over NATS's max_payload",
                 size);
  }
  // Part of the message may have been sent, so the connection cannot be used again.
  natsConnection_Close(connection_);
  return Error(absl::StatusCode::kUnavailable, "cannot send to NATS: {}",
               natsStatus_GetText(status));
}

void NatsLink::Subscribe(const std::string& subject) {
  const absl::MutexLock lock(&mutex_);
  if (subscriptions_.contains(subject)) return;
  auto* const deliver = new Deliver(deliver_);
  natsSubscription* subscription = nullptr;
  if (natsConnection_Subscribe(&subscription, connection_, subject.c_str(), OnNatsMessage,
                               deliver) != NATS_OK) {
    delete deliver;
    natsConnection_Close(connection_);
    return;
  }
  subscriptions_[subject] = subscription;
  // No limit is needed, since the requesters already bound the messages in flight.
  natsSubscription_SetPendingLimits(subscription, -1, -1);
  natsSubscription_SetOnCompleteCB(subscription, OnSubscriptionEnd, deliver);
}

void NatsLink::Unsubscribe(const std::string& subject) {
  const absl::MutexLock lock(&mutex_);
  if (const auto node = subscriptions_.extract(subject)) natsSubscription_Destroy(node.mapped());
}

}  // namespace dunlin::internal
