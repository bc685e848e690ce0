// Child processes, for tests and benchmarks of the real programs.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace dunlin::internal {

// A new temporary directory, which the destructor removes with its contents.
class TempDirectory {
 public:
  TempDirectory();
  TempDirectory(const TempDirectory&) = delete;
  TempDirectory& operator=(const TempDirectory&) = delete;
  ~TempDirectory();

  std::string PathOf(const std::string& name) const { return path_ / name; }
  // Returns the file's path.
  std::string Write(const std::string& name, std::string_view bytes) const;

 private:
  std::filesystem::path path_;
};

std::string ReadWholeFile(const std::string& path);

// Polls `condition`. Returns false if it is not true within a minute, which indicates a hang.
bool Eventually(const std::function<bool()>& condition);

// A child process that is killed when this object is destroyed or this process dies. It sees no
// DUNLIN_* variable but those of `environment`.
class Process {
 public:
  explicit Process(std::vector<std::string> command, std::vector<std::string> environment = {});
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  pid_t pid() const { return pid_; }
  void Signal(int signal);
  bool HasExited();
  // The exit status, or 128 plus the signal that ended it.
  int Wait();

  // What the process has written to stdout and stderr so far.
  std::string out() const { return ReadWholeFile(files_.PathOf("out")); }
  std::string err() const { return ReadWholeFile(files_.PathOf("err")); }

 private:
  void Reap(int options);

  TempDirectory files_;
  pid_t pid_ = 0;
  std::optional<int> exit_status_;
};

// A line of /proc/PID/status, such as VmRSS or VmHWM, in bytes.
double MemoryOf(pid_t pid, std::string_view field);

// The path of one of the project's programs, which are in the running program's directory.
std::string ProgramPath(const std::string& name);

// Whether a ServerProcess runs under a sanitizer.
bool IsServerSanitized();

// A dunlin-server on free loopback ports. It runs the program that DUNLIN_TEST_SANITIZED_SERVER
// names, or else ProgramPath("dunlin-server"). The constructor waits until it serves, or throws.
class ServerProcess : public Process {
 public:
  explicit ServerProcess(const std::vector<std::string>& flags = {},
                         std::vector<std::string> environment = {});

  const std::string& address() const { return address_; }
  const std::string& http_address() const { return http_address_; }

 private:
  std::string address_;
  std::string http_address_;
};

// One nats-server with JetStream on a free loopback port. Its maximum payload is so small that most
// batches are split across messages.
class NatsProcess {
 public:
  NatsProcess();

  // `more`, plus the flags that make a dunlin-server a replica on this NATS server.
  std::vector<std::string> Flags(std::vector<std::string> more = {}) const;

 private:
  TempDirectory files_;
  Process process_;
  std::string address_;
};

}  // namespace dunlin::internal
