#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "dunlin/client.h"
#include "tests/support/process.h"

namespace dunlin::internal {

// A data directory, and a real server on it that can be killed and restarted.
class StoredServer {
 public:
  explicit StoredServer(std::vector<std::string> flags = {},
                        std::vector<std::string> environment = {})
      : flags_(std::move(flags)), environment_(std::move(environment)) {
    flags_.insert(flags_.end(),
                  {"--data-dir", directory(), "--backend=cpu", "--shutdown-grace=200ms"});
  }

  // Kills the running server, if any, and starts another. Throws its log if it does not start.
  void Restart() {
    Kill();
    process_.emplace(flags_, environment_);
    client_ = Client(process_->address());
  }
  void Kill() { process_.reset(); }

  ServerProcess& process() { return *process_; }
  // The reference stays valid across restarts.
  const Client& client() const { return client_; }
  std::string directory() const { return files_.PathOf("data"); }
  std::string database() const { return directory() + "/dunlin.db"; }

  // The contents of the data directory's files, by name.
  std::map<std::string, std::string> ReadFiles() const {
    std::map<std::string, std::string> files;
    for (const auto& file : std::filesystem::directory_iterator(directory())) {
      files[file.path().filename()] = ReadWholeFile(file.path());
    }
    return files;
  }

 private:
  TempDirectory files_;
  std::vector<std::string> flags_;
  std::vector<std::string> environment_;
  std::optional<ServerProcess> process_;
  Client client_;
};

}  // namespace dunlin::internal
