#include "tests/support/process.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <cstdlib>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <thread>
#include <utility>

#include "base/stopwatch.h"

namespace dunlin::internal {
namespace {

std::vector<char*> PointersTo(std::vector<std::string>& words) {
  std::vector<char*> pointers;
  pointers.reserve(words.size() + 1);
  for (std::string& word : words) pointers.push_back(word.data());
  pointers.push_back(nullptr);
  return pointers;
}

const char* SanitizedServer() {
  return std::getenv("DUNLIN_TEST_SANITIZED_SERVER");  // NOLINT(concurrency-mt-unsafe)
}

std::vector<std::string> ServerCommand(const std::vector<std::string>& flags) {
  std::vector<std::string> command = {
      SanitizedServer() ? SanitizedServer() : ProgramPath("dunlin-server"), "--listen",
      "127.0.0.1:0", "--http", "127.0.0.1:0"};
  command.insert(command.end(), flags.begin(), flags.end());
  return command;
}

std::string WordAfter(const std::string& text, std::string_view label) {
  const size_t at = text.find(label);
  std::string word;
  if (at != std::string::npos) std::istringstream(text.substr(at + label.size())) >> word;
  return word;
}

}  // namespace

TempDirectory::TempDirectory() {
  std::string pattern = std::filesystem::temp_directory_path() / "dunlin-XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr) throw std::runtime_error("cannot create " + pattern);
  path_ = pattern;
}

TempDirectory::~TempDirectory() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string TempDirectory::Write(const std::string& name, std::string_view bytes) const {
  std::ofstream(PathOf(name), std::ios::binary) << bytes;
  return PathOf(name);
}

std::string ReadWholeFile(const std::string& path) {
  std::ostringstream bytes;
  bytes << std::ifstream(path, std::ios::binary).rdbuf();
  return bytes.str();
}

bool Eventually(const std::function<bool()>& condition) {
  for (const Stopwatch stopwatch; stopwatch.seconds() < 60;) {
    if (condition()) return true;
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  return false;
}

Process::Process(std::vector<std::string> command, std::vector<std::string> environment) {
  for (char** variable = environ; *variable != nullptr; ++variable) {
    if (!std::string_view(*variable).starts_with("DUNLIN_")) environment.emplace_back(*variable);
  }
  const std::vector<char*> arguments = PointersTo(command);
  const std::vector<char*> variables = PointersTo(environment);
  const std::string paths[] = {"/dev/null", files_.Write("out", ""), files_.Write("err", "")};
  pid_ = fork();
  if (pid_ < 0) throw std::runtime_error("cannot start " + command.front());
  if (pid_ != 0) return;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  for (int stream = 0; stream < 3; ++stream) {
    dup2(open(paths[stream].c_str(), O_RDWR | O_CLOEXEC), stream);
  }
  execvpe(arguments.front(), arguments.data(), variables.data());
  _exit(127);
}

Process::~Process() {
  Signal(SIGKILL);
  Wait();
}

void Process::Signal(int signal) {
  if (!HasExited()) kill(pid_, signal);
}

bool Process::HasExited() {
  Reap(WNOHANG);
  return exit_status_.has_value();
}

int Process::Wait() {
  Reap(0);
  return exit_status_.value_or(-1);
}

void Process::Reap(int options) {
  int status = 0;
  if (exit_status_ || waitpid(pid_, &status, options) != pid_) return;
  exit_status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

double MemoryOf(pid_t pid, std::string_view field) {
  const std::string status = ReadWholeFile("/proc/" + std::to_string(pid) + "/status");
  return 1024 * std::stod(WordAfter(status, std::string(field) + ':'));
}

std::string ProgramPath(const std::string& name) {
  return std::filesystem::read_symlink("/proc/self/exe").replace_filename(name);
}

bool IsServerSanitized() {
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
  return true;
#else
  return SanitizedServer() != nullptr;
#endif
}

ServerProcess::ServerProcess(const std::vector<std::string>& flags,
                             std::vector<std::string> environment)
    : Process(ServerCommand(flags), std::move(environment)) {
  Eventually([this] { return HasExited() || !WordAfter(err(), "HTTP on").empty(); });
  address_ = WordAfter(err(), "gRPC on");
  http_address_ = WordAfter(err(), "HTTP on");
  if (http_address_.empty()) throw std::runtime_error("dunlin-server did not start: " + err());
}

NatsProcess::NatsProcess()
    : process_({"nats-server", "--addr=127.0.0.1", "--port=-1", "--jetstream", "--store_dir",
                files_.PathOf("store"), "--config", files_.Write("conf", "max_payload: 16KB")}) {
  Eventually(
      [this] { return process_.HasExited() || !WordAfter(process_.err(), "Server is").empty(); });
  address_ = WordAfter(process_.err(), "client connections on");
  if (address_.empty()) {
    throw std::runtime_error("nats-server did not start; scripts/test provides it: " +
                             process_.err());
  }
}

std::vector<std::string> NatsProcess::Flags(std::vector<std::string> more) const {
  more.insert(more.end(), {"--nats", address_, "--nats-replicas=1", "--shutdown-grace=200ms"});
  return more;
}

}  // namespace dunlin::internal
