// dunlin-server: runs until SIGTERM or SIGINT.
#include <malloc.h>
#include <pthread.h>
#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>

#include <csignal>
#include <cstdlib>
#include <thread>

#include "absl/synchronization/mutex.h"
#include "base/flags.h"
#include "base/status.h"
#include "dunlin/types.h"
#include "server/server.h"

namespace dunlin::internal {
namespace {

// glibc allows eight arenas per core, and each keeps what was freed in it. As calls wander over
// gRPC's threads, resident memory would creep up for thousands of ticks.
void LimitMallocArenas() {
#ifdef M_ARENA_MAX
  // NOLINTNEXTLINE(concurrency-mt-unsafe): there is one thread so far.
  mallopt(M_ARENA_MAX, static_cast<int>(std::thread::hardware_concurrency()));
#endif
}

int Serve(int argc, char** argv) {
  ServerOptions options{.listen = std::string(kDefaultAddress), .http = "127.0.0.1:7461"};
  std::optional<std::chrono::nanoseconds> grace = std::chrono::seconds(5);
  spdlog::level::level_enum log_level = spdlog::level::info;
  CommandLine flags("dunlin-server", "Answers exact neighbor queries over moving objects.");
  flags.Text("--listen", "HOST:PORT", options.listen, "Where to serve gRPC");
  flags.Text("--http", "HOST:PORT", options.http, "Where to serve /metrics, /healthz and /readyz");
  flags.Integer("--threads", options.threads, 0, 1024,
                "Threads that index and search; 0 is one per core");
  flags.Choice("--backend", options.backend.backend, BackendWords(),
               "What searches; auto is hybrid if there is a GPU, else cpu");
  flags.Choice("--gpu-method", options.backend.device.method, GpuMethodWords(),
               "How a GPU finds nearest neighbors; auto goes by a collection's dimensions");
  flags.Duration("--shutdown-grace", grace, "How long calls get to finish after SIGTERM");
  flags.Choice("--log-level", log_level,
               {{"info", spdlog::level::info},
                {"warning", spdlog::level::warn},
                {"error", spdlog::level::err}},
               "The least severe messages to log");
  if (const std::optional<int> exit_status = flags.Parse(argc, argv)) return *exit_status;
  options.shutdown_grace = grace.value_or(options.shutdown_grace);

  LimitMallocArenas();
  spdlog::set_default_logger(spdlog::stderr_color_mt("dunlin"));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %^%l%$ %v", spdlog::pattern_time_type::utc);
  spdlog::set_level(log_level);
  // Debian builds Abseil with this on, which puts a global lock behind each of gRPC's own.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);

  // Blocked before any thread starts, so that only sigwait sees them.
  sigset_t stop_signals;
  sigemptyset(&stop_signals);
  sigaddset(&stop_signals, SIGTERM);
  sigaddset(&stop_signals, SIGINT);
  pthread_sigmask(SIG_BLOCK, &stop_signals, nullptr);

  absl::StatusOr<std::unique_ptr<Server>> server = Server::Start(options);
  if (!server.ok()) {
    spdlog::error("{}", MessageOf(server.status()));
    return absl::IsInvalidArgument(server.status()) ? kUsageExit : EXIT_FAILURE;
  }
  int received = 0;
  sigwait(&stop_signals, &received);
  spdlog::info("stopping on {}", received == SIGTERM ? "SIGTERM" : "SIGINT");
  server->reset();
  spdlog::info("stopped");
  return EXIT_SUCCESS;
}

}  // namespace
}  // namespace dunlin::internal

// NOLINTNEXTLINE(bugprone-exception-escape)
int main(int argc, char** argv) { return dunlin::internal::Serve(argc, argv); }
