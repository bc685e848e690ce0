// The files of --data-dir. docs/storage.md describes the format.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "base/descriptor.h"
#include "server/db/log/sqlite/sqlite.h"

namespace dunlin::internal {

// An open data directory, locked against other servers.
class DataDirectory {
 public:
  // Creates the directory and an empty database if they are missing. Writes nothing to a directory
  // that is in use, has a newer format, or is not Dunlin's.
  static absl::StatusOr<DataDirectory> Open(const std::string& path);

  Sqlite& database() const { return *database_; }
  // Preallocates space for SQLite's rollback journal, so that deleting works on a full disk.
  void ReserveRoom() const;
  uint64_t FileBytes() const;
  // How far the files can grow. INT64_MAX if the file system does not say.
  uint64_t AvailableBytes() const;

 private:
  std::string PathOf(const std::string& suffix) const { return path_ + "/dunlin.db" + suffix; }
  absl::Status CreateDatabase() const;
  absl::Status CheckHeader() const;

  std::string path_;
  Descriptor lock_;
  std::unique_ptr<Sqlite> database_;
};

}  // namespace dunlin::internal
