// dunlin-server: runs until SIGTERM or SIGINT, and reads its tokens again on SIGHUP.
#include <malloc.h>
#include <pthread.h>
#include <spdlog/sinks/stdout_color_sinks.h>
#include <spdlog/spdlog.h>
#include <sys/resource.h>

#include <csignal>
#include <cstdlib>
#include <thread>

#include "absl/synchronization/mutex.h"
#include "base/flags.h"
#include "base/status.h"
#include "server/http/http_server.h"
#include "server/server.h"

namespace dunlin::internal {
namespace {

// glibc allows eight arenas per core, and each keeps the memory that was freed in it. As calls move
// among gRPC's threads, resident memory would keep growing for thousands of ticks.
void LimitMallocArenas() {
#ifdef M_ARENA_MAX
  // NOLINTNEXTLINE(concurrency-mt-unsafe): there is one thread so far.
  mallopt(M_ARENA_MAX, static_cast<int>(std::thread::hardware_concurrency()));
#endif
}

// Each connection is an open file, and the soft limit is often 1,024.
void RaiseOpenFileLimit() {
  rlimit files{};
  if (getrlimit(RLIMIT_NOFILE, &files) != 0) return;
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
}

int ExitStatusFor(const absl::Status& status) {
  if (status.ok()) return EXIT_SUCCESS;
  spdlog::error("{}", MessageOf(status));
  return absl::IsInvalidArgument(status) ? kUsageExit : EXIT_FAILURE;
}

absl::Status Probe(const ServerOptions& options) {
  DUNLIN_ASSIGN_OR_RETURN(const Endpoint endpoint, Endpoint::Parse("--http", options.http));
  return ProbeReadiness(endpoint);
}

absl::Status Serve(const ServerOptions& options) {
  // Blocked before any thread starts, so that only sigwait sees them.
  sigset_t signals;
  sigemptyset(&signals);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&signals, signal);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);

  DUNLIN_ASSIGN_OR_RETURN(std::unique_ptr<Server> server, Server::Start(options));
  int received = 0;
  while (sigwait(&signals, &received) == 0 && received == SIGHUP) {
    if (const absl::Status status = server->ReloadTokens(); !status.ok()) {
      spdlog::error("{}; the former tokens stand", MessageOf(status));
    } else if (!options.tokens.empty()) {
      spdlog::info("read the tokens again");
    }
  }
  spdlog::info("stopping on {}", received == SIGTERM ? "SIGTERM" : "SIGINT");
  server.reset();
  spdlog::info("stopped");
  return absl::OkStatus();
}

int Main(int argc, char** argv) {
  ServerOptions options;
  spdlog::level::level_enum log_level = spdlog::level::info;
  bool probe = false;
  CommandLine flags("dunlin-server", "Answers exact neighbor queries over moving objects.");
  DeclareServerOptions(flags, options);
  flags.Switch("--probe", probe, "Start nothing; exit with 0 if the server at --http is ready");
  flags.Choice("--log-level", log_level,
               {{"debug", spdlog::level::debug},
                {"info", spdlog::level::info},
                {"warning", spdlog::level::warn},
                {"error", spdlog::level::err}},
               "The least severe messages to log");
  if (const std::optional<int> exit_status = flags.Parse(argc, argv)) return *exit_status;

  LimitMallocArenas();
  RaiseOpenFileLimit();
  spdlog::set_default_logger(spdlog::stderr_color_mt("dunlin"));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %^%l%$ %v", spdlog::pattern_time_type::utc);
  spdlog::set_level(log_level);
  // Debian builds Abseil with deadlock detection on, which adds a global lock to every gRPC mutex.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  // A closed connection or a file size limit must fail one write, not kill the process.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  return ExitStatusFor(probe ? Probe(options) : Serve(options));
}

}  // namespace
}  // namespace dunlin::internal

// NOLINTNEXTLINE(bugprone-exception-escape)
int main(int argc, char** argv) { return dunlin::internal::Main(argc, argv); }
