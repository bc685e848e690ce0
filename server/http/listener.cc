// All use of Beast and Asio is in this file, because they are slow to compile.
#include "server/http/listener.h"

#include <sys/resource.h>

#include <algorithm>
#include <array>
#include <boost/asio/connect.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ip/v6_only.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/ssl/context.hpp>
#include <boost/asio/ssl/stream.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/beast/http/buffer_body.hpp>
#include <boost/beast/http/parser.hpp>
#include <charconv>
#include <optional>
#include <set>
#include <thread>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/synchronization/mutex.h"
#include "base/status.h"
#include "base/text.h"
#include "server/db/log/errors.h"

namespace dunlin::internal {
namespace {

namespace asio = boost::asio;
namespace http = boost::beast::http;
using asio::ip::tcp;
using boost::system::error_code;
using SteadyClock = std::chrono::steady_clock;

// A browser sends about 20 fields in 1 KiB, plus the cookies of other servers on the same host.
constexpr size_t kMaxHeaderBytes = size_t{32} << 10;
constexpr int kMaxHeaderFields = 100;
constexpr size_t kMaxConnections = 1024;
// The largest TLS record.
constexpr size_t kReadBytes = size_t{16} << 10;
// HttpResponder::Write waits while this much is queued.
constexpr size_t kMaxBacklogBytes = size_t{64} << 10;

// For a whole header, counted from the connection or the last response, and for each piece of a
// body. It is over the 60 s for which proxies commonly keep an idle connection.
constexpr auto kReadTimeout = std::chrono::seconds(75);
constexpr auto kWriteTimeout = std::chrono::seconds(5);
// Clients and proxies limit their wait for a status, and a stream may wait long for its tick.
constexpr auto kStatusTimeout = std::chrono::seconds(5);
// How long input is discarded before a close. Unread input would reset the connection, and the
// client might then lose the response.
constexpr auto kLingerTime = std::chrono::seconds(2);
constexpr auto kAcceptRetry = std::chrono::milliseconds(50);
constexpr auto kProbeTimeout = std::chrono::seconds(2);

constexpr char kCommonHeaders[] =
    "Cache-Control: no-store\r\n"
    "Content-Security-Policy: default-src 'self'; img-src data:; frame-ancestors 'none'\r\n"
    "X-Content-Type-Options: nosniff\r\n";

// A request's target without its query, and with escapes such as %2F undone.
std::string PathOf(std::string_view target) {
  target = target.substr(0, target.find('?'));
  std::string path;
  for (size_t i = 0; i < target.size(); ++i) {
    const std::string digits(target.substr(i + 1, 2));
    uint8_t byte = 0;
    const bool is_escape =
        target[i] == '%' && digits.size() == 2 &&
        std::from_chars(digits.data(), digits.data() + 2, byte, 16).ptr == digits.data() + 2;
    path += is_escape ? static_cast<char>(byte) : target[i];
    if (is_escape) i += 2;
  }
  return path;
}

// A TCP socket, with or without TLS. All callbacks have one type, so that Asio's templates are
// instantiated once.
class Socket {
 public:
  using Done = std::function<void(error_code, size_t)>;

  // `tls` is null for plain TCP.
  Socket(tcp::socket socket, asio::ssl::context* tls) : tcp_(std::move(socket)) {
    if (tls != nullptr) tls_.emplace(tcp_, *tls);
  }

  tcp::socket& raw() { return tcp_; }
  bool HasPeerCertificate() {
    return tls_ && SSL_get0_peer_certificate(tls_->native_handle()) != nullptr;
  }

  void Handshake(asio::ssl::stream_base::handshake_type role, const Done& done) {
    if (tls_) {
      tls_->async_handshake(role, [done](error_code error) { done(error, 0); });
    } else {
      done({}, 0);
    }
  }
  void ReadSome(asio::mutable_buffer into, const Done& done) {
    tls_ ? tls_->async_read_some(into, done) : tcp_.async_read_some(into, done);
  }
  void WriteSome(asio::const_buffer from, const Done& done) {
    tls_ ? tls_->async_write_some(from, done) : tcp_.async_write_some(from, done);
  }

 private:
  tcp::socket tcp_;
  std::optional<asio::ssl::stream<tcp::socket&>> tls_;
};

// Reads one client's requests, and answers them in turn. Only the methods of HttpResponder may be
// called from other threads than the listener's.
class Connection : public HttpResponder, public std::enable_shared_from_this<Connection> {
 public:
  using OnClose = std::function<void(const std::shared_ptr<Connection>&)>;

  Connection(asio::io_context& io, tcp::socket socket, asio::ssl::context* tls,
             const HttpRouter& router, OnClose on_close)
      : io_(io),
        socket_(std::move(socket), tls),
        timer_(io),
        router_(router),
        on_close_(std::move(on_close)) {}

  void Start() {
    error_code ignored;
    socket_.raw().set_option(tcp::no_delay(true), ignored);
    AwaitRequest();
    socket_.Handshake(asio::ssl::stream_base::server, Then(&Connection::OnRead));
  }

  void Close() {
    if (std::exchange(state_, State::kClosed) == State::kClosed) return;
    error_code ignored;
    socket_.raw().close(ignored);
    timer_.cancel();
    handler_.reset();
    {
      const absl::MutexLock lock(&mutex_);
      is_closed_ = true;
    }
    on_close_(shared_from_this());
  }

  void CloseOnceAnswered() {
    is_stopping_ = true;
    if (!is_answering()) Close();
  }

  bool is_answering() const { return state_ == State::kAnswering || state_ == State::kFinishing; }
  SteadyClock::time_point last_progress() const { return last_progress_; }

  void ExpectStream(std::string content_type) override {
    Post([this, type = std::move(content_type)] {
      stream_type_ = type;
      SetTimer(kStatusTimeout, &Connection::BeginStream);
    });
  }

  void Write(std::string part) override {
    {
      const auto has_room = [this]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
        return is_closed_ || backlog_ < kMaxBacklogBytes;
      };
      const absl::MutexLock lock(&mutex_, absl::Condition(&has_room));
      backlog_ += part.size();
    }
    Post([this, text = std::move(part)] {
      BeginStream();
      SendPart(text);
    });
  }

  void Finish(HttpResponse response) override {
    Post([this, last = std::move(response)] { SendLast(last); });
  }

  bool is_closed() const override {
    const absl::MutexLock lock(&mutex_);
    return is_closed_;
  }

 private:
  enum class State {
    kReading,
    // The handler is at work.
    kAnswering,
    // The whole response is queued.
    kFinishing,
    // See kLingerTime.
    kLingering,
    kClosed
  };

  // Runs `step` unless the connection is closed, and closes it if `step` throws.
  void Run(absl::FunctionRef<void()> step) {
    if (state_ == State::kClosed) return;
    const absl::Status status = RunCatching([&] {
      step();
      return absl::OkStatus();
    });
    if (!status.ok()) Close();
  }

  void Post(std::function<void()> step) {
    asio::post(io_, [self = shared_from_this(), run = std::move(step)] { self->Run(run); });
  }

  // The callback for an operation on the socket. Any error closes the connection.
  Socket::Done Then(void (Connection::*next)(size_t)) {
    return [self = shared_from_this(), next](error_code error, size_t bytes) {
      self->Run([&] { error ? self->Close() : std::invoke(next, self, bytes); });
    };
  }

  void SetTimer(SteadyClock::duration delay, void (Connection::*action)()) {
    timer_.expires_after(delay);
    timer_.async_wait([self = shared_from_this(), action](error_code error) {
      // A wait that has already expired is not cancelled when the timer is set again.
      if (error || self->timer_.expiry() > SteadyClock::now()) return;
      self->Run([&] { std::invoke(action, self); });
    });
  }
  void ClearTimer() { timer_.expires_at(SteadyClock::time_point::max()); }

  void NoteProgress() {
    last_progress_ = SteadyClock::now();
    SetTimer(kReadTimeout, &Connection::Close);
  }

  void AwaitRequest() {
    state_ = State::kReading;
    parser_.emplace();
    parser_->header_limit(kMaxHeaderBytes);
    // The handler limits the body.
    parser_->body_limit(UINT64_MAX);
    header_bytes_ = 0;
    is_head_ = false;
    is_streaming_ = false;
    NoteProgress();
  }

  // Reading goes on during an answer, to notice a client that hangs up.
  void Read() {
    if (is_reading_ || input_.size() > kMaxHeaderBytes) return;
    is_reading_ = true;
    socket_.ReadSome(asio::buffer(received_), Then(&Connection::OnRead));
  }

  void OnRead(size_t bytes) {
    is_reading_ = false;
    if (state_ != State::kLingering) input_.append(received_.data(), bytes);
    Parse();
    Read();
  }

  void Parse() {
    while (state_ == State::kReading && !input_.empty() && ParseSome()) {
    }
  }

  // Gives `input_` to the parser, which stops after a header or a piece of a body. Returns whether
  // the parser may take more of it.
  bool ParseSome() {
    std::array<char, kReadBytes> piece;
    http::buffer_body::value_type& body = parser_->get().body();
    body.data = piece.data();
    body.size = piece.size();
    error_code error;
    const size_t used = parser_->put(asio::buffer(input_), error);
    input_.erase(0, used);
    const bool needs_more = error == http::error::need_more;

    // Beast's own limit covers neither the fields that it has taken, nor the lines around chunks.
    if (handler_ == nullptr) header_bytes_ += used;
    const size_t unfinished =
        (handler_ == nullptr ? header_bytes_ : 0) + (needs_more ? input_.size() : 0);
    if (error == http::error::header_limit || unfinished > kMaxHeaderBytes ||
        std::distance(parser_->get().begin(), parser_->get().end()) > kMaxHeaderFields) {
      Refuse(431, fmt::format("the header is over the server's limit of {} or {} fields",
                              FormatBytes(kMaxHeaderBytes), kMaxHeaderFields));
      return false;
    }
    if (error && !needs_more && error != http::error::need_buffer) {
      Refuse(400, "the request is not valid HTTP: " + error.message());
      return false;
    }
    if (parser_->is_header_done()) TakeBody({piece.data(), piece.size() - body.size});
    return !needs_more;
  }

  void TakeBody(std::string_view piece) {
    if (handler_ == nullptr) Route();
    NoteProgress();
    const bool wants_more = piece.empty() || handler_->AddBody(piece);
    if (wants_more && !parser_->is_done()) return;
    state_ = State::kAnswering;
    keeps_alive_ = parser_->is_done() && parser_->keep_alive() && is_http11_;
    if (sending_.empty()) ClearTimer();
    handler_->Answer(shared_from_this());
  }

  void Route() {
    const auto text = [](auto view) { return std::string(view.data(), view.size()); };
    const auto& header = parser_->get();
    HttpRequest request{.method = text(header.method_string()),
                        .path = PathOf(text(header.target())),
                        .has_client_certificate = socket_.HasPeerCertificate()};
    for (const auto& field : header) {
      request.headers.emplace(absl::AsciiStrToLower(text(field.name_string())),
                              text(field.value()));
    }
    is_head_ = request.method == "HEAD";
    is_http11_ = header.version() >= 11;
    handler_ = router_(request);
    if (is_http11_ && absl::EqualsIgnoreCase(request.Header("expect"), "100-continue")) {
      Send("HTTP/1.1 100 Continue\r\n\r\n");
    }
  }

  void Refuse(int status, const std::string& why) {
    keeps_alive_ = false;
    SendLast({.status = status, .body = why + '\n'});
  }

  // `framing` is the header line that tells the client where the body ends.
  std::string HeaderOf(const HttpResponse& response, std::string_view framing) const {
    const auto reason = http::obsolete_reason(http::int_to_status(response.status));
    std::string text = fmt::format("HTTP/1.1 {} {}\r\n{}Content-Type: {}\r\n{}", response.status,
                                   std::string_view(reason.data(), reason.size()), kCommonHeaders,
                                   response.content_type, framing);
    for (const auto& [name, value] : response.headers) {
      text += fmt::format("{}: {}\r\n", name, value);
    }
    if (!keeps_alive_ || is_stopping_) text += "Connection: close\r\n";
    return text + "\r\n";
  }

  // HTTP/1.0 has no chunks, so there a stream ends with its connection.
  void BeginStream() {
    if (std::exchange(is_streaming_, true)) return;
    Send(HeaderOf({.content_type = stream_type_},
                  is_http11_ ? "Transfer-Encoding: chunked\r\n" : ""));
  }

  // An empty part ends the stream.
  void SendPart(const std::string& part) {
    Send(is_http11_ ? fmt::format("{:x}\r\n{}\r\n", part.size(), part) : part);
  }

  void SendLast(const HttpResponse& response) {
    if (is_streaming_) {
      if (!response.body.empty()) SendPart(response.body);
      state_ = State::kFinishing;
      SendPart("");
      return;
    }
    state_ = State::kFinishing;
    std::string text =
        HeaderOf(response, fmt::format("Content-Length: {}\r\n", response.body.size()));
    if (!is_head_) text += response.body;
    Send(std::move(text));
  }

  void Send(std::string text) {
    queued_ = queued_.empty() ? std::move(text) : std::move(queued_) + text;
    if (sending_.empty()) OnWritten(0);
  }

  void OnWritten(size_t bytes) {
    sent_ += bytes;
    if (sent_ == sending_.size()) {
      // A swap with a temporary frees the buffer, which an assignment might keep.
      std::exchange(queued_, {}).swap(sending_);
      sent_ = 0;
      const absl::MutexLock lock(&mutex_);
      backlog_ = 0;
    }
    if (!sending_.empty()) {
      SetTimer(kWriteTimeout, &Connection::Close);
      socket_.WriteSome(asio::buffer(sending_) + sent_, Then(&Connection::OnWritten));
    } else if (state_ == State::kFinishing) {
      EndExchange();
    } else if (state_ == State::kReading) {
      NoteProgress();
    } else {
      ClearTimer();
    }
  }

  void EndExchange() {
    handler_.reset();
    if (is_stopping_) {
      Close();
      return;
    }
    if (keeps_alive_) {
      AwaitRequest();
      Parse();
    } else {
      state_ = State::kLingering;
      input_.clear();
      error_code ignored;
      socket_.raw().shutdown(tcp::socket::shutdown_send, ignored);
      SetTimer(kLingerTime, &Connection::Close);
    }
    Read();
  }

  asio::io_context& io_;
  Socket socket_;
  asio::steady_timer timer_;
  const HttpRouter& router_;
  const OnClose on_close_;
  State state_ = State::kReading;
  bool is_stopping_ = false;
  // When the connection began, or last completed a header, a piece of a body or a response.
  SteadyClock::time_point last_progress_;

  bool is_reading_ = false;
  std::array<char, kReadBytes> received_;
  // Received, and not yet taken by the parser.
  std::string input_;

  // The current request. `handler_` is null until its header is complete.
  std::optional<http::request_parser<http::buffer_body>> parser_;
  std::shared_ptr<HttpHandler> handler_;
  size_t header_bytes_ = 0;
  bool is_head_ = false;
  bool is_http11_ = true;
  bool keeps_alive_ = false;
  std::string stream_type_;
  bool is_streaming_ = false;

  // The output that is being written, how much of it has been, and what follows it.
  std::string sending_;
  size_t sent_ = 0;
  std::string queued_;

  mutable absl::Mutex mutex_;
  // The bytes given to Write since `queued_` was last emptied.
  size_t backlog_ ABSL_GUARDED_BY(mutex_) = 0;
  bool is_closed_ ABSL_GUARDED_BY(mutex_) = false;
};

tcp::resolver::results_type Resolve(asio::io_context& io, const std::string& host, int port) {
  error_code ignored;
  return tcp::resolver(io).resolve(host, std::to_string(port), tcp::resolver::numeric_service,
                                   ignored);
}

// The start of the response to GET /readyz, or "" if none comes in time.
std::string GetReadiness(const std::string& host, int port, asio::ssl::context* tls) {
  asio::io_context io;
  Socket socket(tcp::socket(io), tls);
  constexpr std::string_view kRequest = "GET /readyz HTTP/1.0\r\n\r\n";
  std::array<char, 1024> response{};
  const auto deadline = SteadyClock::now() + kProbeTimeout;
  bool has_succeeded = false;
  const Socket::Done done = [&](error_code error, size_t /*bytes*/) { has_succeeded = !error; };
  const auto succeeds = [&] {
    io.restart();
    io.run_until(deadline);
    return std::exchange(has_succeeded, false);
  };
  asio::async_connect(socket.raw(), Resolve(io, host, port),
                      [&](error_code error, const tcp::endpoint& /*peer*/) { done(error, 0); });
  if (!succeeds()) return "";
  socket.Handshake(asio::ssl::stream_base::client, done);
  if (!succeeds()) return "";
  socket.WriteSome(asio::buffer(kRequest.data(), kRequest.size()), done);
  if (!succeeds()) return "";
  socket.ReadSome(asio::buffer(response.data(), response.size() - 1), done);
  return succeeds() ? response.data() : "";
}

}  // namespace

size_t MaxHttpConnections() {
  rlimit files{};
  if (getrlimit(RLIMIT_NOFILE, &files) != 0) return kMaxConnections;
  return std::min<size_t>(kMaxConnections, files.rlim_cur / 4);
}

// Accepts connections, and runs them on its thread until the last has closed after Stop.
class HttpListener::Loop {
 public:
  explicit Loop(HttpRouter router) : router_(std::move(router)) {}

  absl::StatusOr<int> Start(const Endpoint& endpoint, const TlsFiles& tls) {
    if (!tls.certificate.empty()) {
      tls_.emplace(asio::ssl::context::tls_server);
      DUNLIN_RETURN_IF_ERROR(SetUpHttps(tls, *tls_->native_handle()));
    }
    for (const auto& entry : Resolve(io_, endpoint.BareHost(), endpoint.port)) {
      if (!Listen(entry.endpoint())) continue;
      const int port = acceptor_.local_endpoint().port();
      Accept();
      thread_ = std::thread([this] {
        while (!io_.stopped()) {
          RunCatching([&] {
            io_.run();
            return absl::OkStatus();
          }).IgnoreError();
        }
      });
      return port;
    }
    return endpoint.CannotListen();
  }

  void Stop(std::chrono::system_clock::time_point deadline) {
    if (!thread_.joinable()) return;
    asio::post(io_, [this, deadline] {
      error_code ignored;
      acceptor_.close(ignored);
      timer_.expires_after(deadline - std::chrono::system_clock::now());
      timer_.async_wait([this](error_code /*error*/) { ForEachConnection(&Connection::Close); });
      ForEachConnection(&Connection::CloseOnceAnswered);
      EndIfDrained();
    });
    thread_.join();
  }

 private:
  bool Listen(const tcp::endpoint& address) {
    error_code error;
    error_code ignored;
    acceptor_.close(ignored);
    acceptor_.open(address.protocol(), ignored);
    acceptor_.set_option(tcp::acceptor::reuse_address(true), ignored);
    // So that [::] takes IPv4 too.
    acceptor_.set_option(asio::ip::v6_only(false), ignored);
    acceptor_.bind(address, error);
    if (!error) acceptor_.listen(tcp::acceptor::max_listen_connections, error);
    return !error;
  }

  void Accept() {
    if (!acceptor_.is_open()) return;
    acceptor_.async_accept([this](error_code error, tcp::socket socket) {
      if (!acceptor_.is_open()) return;
      if (error) {
        // Most likely the process has no file left to open.
        timer_.expires_after(kAcceptRetry);
        timer_.async_wait([this](error_code /*error*/) { Accept(); });
        return;
      }
      Accept();
      if (connections_.size() < MaxHttpConnections() || CloseStalest()) Add(std::move(socket));
    });
  }

  void Add(tcp::socket socket) {
    const auto connection =
        std::make_shared<Connection>(io_, std::move(socket), tls_ ? &*tls_ : nullptr, router_,
                                     [this](const std::shared_ptr<Connection>& closed) {
                                       connections_.erase(closed);
                                       EndIfDrained();
                                     });
    connections_.insert(connection);
    connection->Start();
  }

  // Closes the connection that has waited longest for its client, so that idle clients and slow
  // uploads cannot keep a probe out. Returns false if all connections are being answered.
  bool CloseStalest() {
    const auto stalest = std::ranges::min_element(connections_, {}, [](const auto& connection) {
      return std::pair(connection->is_answering(), connection->last_progress());
    });
    if (stalest == connections_.end() || (*stalest)->is_answering()) return false;
    std::shared_ptr(*stalest)->Close();
    return true;
  }

  void ForEachConnection(void (Connection::*action)()) {
    // A copy, since a connection that closes leaves the set.
    for (const auto& connection : std::set(connections_)) std::invoke(action, connection);
  }

  void EndIfDrained() {
    if (!acceptor_.is_open() && connections_.empty()) timer_.cancel();
  }

  const HttpRouter router_;
  std::optional<asio::ssl::context> tls_;
  asio::io_context io_;
  tcp::acceptor acceptor_{io_};
  // For the next attempt to accept or, after Stop, for the deadline.
  asio::steady_timer timer_{io_};
  std::set<std::shared_ptr<Connection>> connections_;
  std::thread thread_;
};

HttpListener::HttpListener(HttpRouter router) : loop_(std::make_unique<Loop>(std::move(router))) {}

HttpListener::~HttpListener() { Stop(std::chrono::system_clock::now()); }

absl::StatusOr<int> HttpListener::Start(const Endpoint& endpoint, const TlsFiles& tls) {
  return loop_->Start(endpoint, tls);
}

void HttpListener::Stop(std::chrono::system_clock::time_point deadline) { loop_->Stop(deadline); }

absl::Status ProbeReadiness(const Endpoint& endpoint) {
  std::string host = endpoint.BareHost();
  if (host == "0.0.0.0") host = "127.0.0.1";
  if (host == "::") host = "::1";
  // It does not verify the certificate: the probe sends no secret, and a certificate is seldom
  // issued for a local address.
  asio::ssl::context tls(asio::ssl::context::tls_client);
  for (asio::ssl::context* const context : std::array<asio::ssl::context*, 2>{nullptr, &tls}) {
    const std::string response = GetReadiness(host, endpoint.port, context);
    if (response.starts_with("HTTP/1.1 200 ")) return absl::OkStatus();
    if (response.starts_with("HTTP/")) return absl::UnavailableError("not ready");
  }
  return Error(absl::StatusCode::kUnavailable, "no server answers at {}",
               endpoint.WithPort(endpoint.port));
}

}  // namespace dunlin::internal
