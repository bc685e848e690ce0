#include "tests/support/http.h"

#include <httplib.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <array>
#include <csignal>
#include <stdexcept>

namespace dunlin::internal {

std::string HttpGet(const std::string& address, const std::string& path, const HttpAccess& access) {
  // The server may hang up on a handshake.
  std::signal(SIGPIPE, SIG_IGN);
  httplib::Client client((access.authority.empty() ? "http://" : "https://") + address,
                         access.certificate, access.key);
  if (!access.authority.empty()) client.set_ca_cert_path(access.authority);
  if (!access.token.empty()) client.set_bearer_token_auth(access.token);
  const httplib::Result result = client.Get(path);
  return result ? std::to_string(result->status) + ' ' + result->body : "no answer";
}

std::string HttpPost(const std::string& address, const std::string& path, const std::string& body,
                     const std::map<std::string, std::string>& headers,
                     const std::function<bool(std::string_view)>& on_data) {
  std::signal(SIGPIPE, SIG_IGN);
  std::string answer;
  httplib::Request request{
      .method = "POST", .path = path, .headers = {headers.begin(), headers.end()}, .body = body};
  request.content_receiver = [&](const char* data, size_t size, uint64_t /*at*/, uint64_t /*of*/) {
    answer.append(data, size);
    return !on_data || on_data(answer);
  };
  httplib::Client client("http://" + address);
  client.set_read_timeout(60);
  const httplib::Result result = client.send(request);
  return (result ? std::to_string(result->status) : "cut") + ' ' + answer;
}

RawConnection::RawConnection(const std::string& address)
    : socket_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  const auto port = static_cast<uint16_t>(std::stoi(address.substr(address.rfind(':') + 1)));
  const sockaddr_in peer{
      .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  if (connect(socket_.get(), reinterpret_cast<const sockaddr*>(&peer), sizeof(peer)) != 0) {
    throw std::runtime_error("cannot connect to " + address);
  }
}

bool RawConnection::Send(std::string_view bytes) const {
  return send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL) == std::ssize(bytes);
}

void RawConnection::EndSending() const { shutdown(socket_.get(), SHUT_WR); }

std::string RawConnection::Read(std::string_view end) const {
  std::string text;
  std::array<char, 4096> piece{};
  while (end.empty() || text.find(end) == std::string::npos) {
    const ssize_t size = recv(socket_.get(), piece.data(), piece.size(), 0);
    if (size <= 0) break;
    text.append(piece.data(), size);
  }
  return text;
}

double MetricAt(const std::string& address, const std::string& series) {
  const std::string page = HttpGet(address, "/metrics");
  const size_t at = page.find('\n' + series + ' ');
  return at == std::string::npos ? -1 : std::stod(page.substr(at + series.size() + 2));
}

}  // namespace dunlin::internal
