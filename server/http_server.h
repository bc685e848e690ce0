#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <thread>

namespace httplib {
class Server;
}  // namespace httplib

namespace dunlin::internal {

// Serves /metrics, /healthz and /readyz from threads of its own, until destroyed.
class HttpServer {
 public:
  HttpServer(std::function<std::string()> metrics, std::function<bool()> is_ready);
  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;
  ~HttpServer();

  // Returns the port, which the system chooses if `port` is 0, or nothing if it cannot be bound.
  std::optional<int> Start(const std::string& host, int port);

 private:
  std::unique_ptr<httplib::Server> server_;
  std::thread listener_;
};

}  // namespace dunlin::internal
