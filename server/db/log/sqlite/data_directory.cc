#include "server/db/log/sqlite/data_directory.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <filesystem>
#include <system_error>

#include "base/status.h"
#include "server/db/log/sqlite/record_store.h"

namespace dunlin::internal {
namespace {

// "Dnln".
constexpr uint32_t kApplicationId = 0x446E6C6E;
constexpr off_t kReservedJournalBytes = off_t{1} << 20;

constexpr char kSchema[] = R"(
  PRAGMA page_size = 8192;
  PRAGMA auto_vacuum = INCREMENTAL;
  PRAGMA journal_mode = OFF;
  BEGIN;
  PRAGMA application_id = {};
  PRAGMA user_version = {};
  CREATE TABLE collections(name TEXT NOT NULL UNIQUE, checkpoint INTEGER, parts INTEGER,
    log INTEGER, covered INTEGER, last INTEGER, tick INTEGER, checksum INTEGER);
  CREATE TABLE records(list INTEGER, position INTEGER, checksum INTEGER, body BLOB,
    UNIQUE(list, position));
  COMMIT;)";

// WAL mode would fsync less often, but SQLite treats corruption in the middle of a WAL as its end,
// and silently drops the rest. It would also write every batch twice. So would cache spilling,
// since a large record is inserted as zeros and then filled in.
constexpr char kSessionSettings[] = R"(
  PRAGMA locking_mode = EXCLUSIVE;
  PRAGMA journal_mode = PERSIST;
  PRAGMA journal_size_limit = 8388608;
  PRAGMA synchronous = FULL;
  PRAGMA secure_delete = OFF;
  PRAGMA cell_size_check = ON;
  PRAGMA temp_store = MEMORY;
  PRAGMA cache_spill = OFF;
  PRAGMA cache_size = -4096;)";

absl::Status FileError(std::string_view action) {
  return Error(absl::StatusCode::kFailedPrecondition, "cannot {}: {}", action,
               std::generic_category().message(errno));
}

// Makes the directory's entries survive a power loss.
absl::Status SyncDirectory(const std::filesystem::path& path) {
  const Descriptor directory(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  return directory && fsync(directory.get()) == 0 ? absl::OkStatus() : FileError("sync it");
}

absl::Status MakeDirectory(const std::filesystem::path& path) {
  if (access(path.c_str(), F_OK) == 0) return absl::OkStatus();
  DUNLIN_RETURN_IF_ERROR(MakeDirectory(path.parent_path()));
  // Only the owner has access, since the positions of objects are often personal data.
  if (mkdir(path.c_str(), S_IRWXU) != 0 && errno != EEXIST) return FileError("create it");
  return SyncDirectory(path.parent_path());
}

}  // namespace

absl::StatusOr<DataDirectory> DataDirectory::Open(const std::string& path) {
  DataDirectory directory;
  // An absolute path also keeps SQLite from treating "file:x" as a URI.
  directory.path_ = std::filesystem::absolute(path);
  DUNLIN_RETURN_IF_ERROR(MakeDirectory(directory.path_));
  directory.lock_ = Descriptor(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!directory.lock_) return FileError("open it");
  if (flock(directory.lock_.get(), LOCK_EX | LOCK_NB) != 0) {
    if (errno != EWOULDBLOCK) return FileError("lock it");
    return absl::FailedPreconditionError("another dunlin-server is using it");
  }
  if (access(directory.PathOf("").c_str(), F_OK) != 0 && errno == ENOENT) {
    DUNLIN_RETURN_IF_ERROR(directory.CreateDatabase());
  }
  DUNLIN_RETURN_IF_ERROR(directory.CheckHeader());
  DUNLIN_ASSIGN_OR_RETURN(directory.database_, Sqlite::Open(directory.PathOf(""), false));
  DUNLIN_RETURN_IF_ERROR(directory.database_->RunScript(kSessionSettings));
  return directory;
}

// The database is renamed to dunlin.db only once it is complete, so a truncated dunlin.db always
// means corruption.
absl::Status DataDirectory::CreateDatabase() const {
  if (access(PathOf("-journal").c_str(), F_OK) == 0) {
    return absl::DataLossError("dunlin.db is missing, though dunlin.db-journal is there");
  }
  const std::string draft = PathOf(".new");
  const Descriptor file(
      open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, S_IRUSR | S_IWUSR));
  if (!file) return FileError("write to it");
  {
    DUNLIN_ASSIGN_OR_RETURN(const auto database, Sqlite::Open(draft, true));
    DUNLIN_RETURN_IF_ERROR(
        database->RunScript(fmt::format(kSchema, kApplicationId, kDataFormatVersion)));
  }
  if (fsync(file.get()) != 0 || rename(draft.c_str(), PathOf("").c_str()) != 0) {
    return FileError("create dunlin.db");
  }
  return SyncDirectory(path_);
}

// Reads the header directly, because SQLite may write to a database just to open it.
absl::Status DataDirectory::CheckHeader() const {
  constexpr size_t kWriteVersionAt = 18;
  constexpr size_t kUserVersionAt = 60;
  constexpr size_t kApplicationIdAt = 68;
  std::array<uint8_t, 100> header{};
  const Descriptor file(open(PathOf("").c_str(), O_RDONLY | O_CLOEXEC));
  if (!file || read(file.get(), header.data(), header.size()) < 0) {
    return FileError("read dunlin.db");
  }
  const auto number_at = [&](size_t at) {
    return uint32_t{header[at]} << 24 | header[at + 1] << 16 | header[at + 2] << 8 | header[at + 3];
  };
  const uint32_t version = number_at(kUserVersionAt);
  if (number_at(kApplicationIdAt) == kApplicationId && version > kDataFormatVersion) {
    return Error(absl::StatusCode::kFailedPrecondition,
                 "it is in format {}, and this server reads up to {}; run a newer Dunlin", version,
                 kDataFormatVersion);
  }
  if (number_at(kApplicationIdAt) != kApplicationId || version == 0 ||
      header[kWriteVersionAt] != 1 || header[kWriteVersionAt + 1] != 1) {
    return absl::DataLossError("dunlin.db does not start as Dunlin's databases do");
  }
  return absl::OkStatus();
}

void DataDirectory::ReserveRoom() const {
  const Descriptor journal(
      open(PathOf("-journal").c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR));
  // A failure is ignored: if the disk is full, the first write will report it.
  if (journal) fallocate(journal.get(), 0, 0, kReservedJournalBytes);
}

uint64_t DataDirectory::FileBytes() const {
  uint64_t bytes = 0;
  for (const char* const suffix : {"", "-journal"}) {
    struct stat status{};
    if (stat(PathOf(suffix).c_str(), &status) == 0) bytes += status.st_size;
  }
  return bytes;
}

uint64_t DataDirectory::AvailableBytes() const {
  struct statvfs disk{};
  if (fstatvfs(lock_.get(), &disk) != 0 || disk.f_blocks == 0) return INT64_MAX;
  return disk.f_bavail * disk.f_frsize;
}

}  // namespace dunlin::internal
