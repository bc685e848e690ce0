#include "server/db/log/sqlite/sqlite.h"

#include <sqlite3.h>

#include <new>
#include <system_error>

#include "absl/cleanup/cleanup.h"
#include "base/status.h"
#include "base/text.h"

namespace dunlin::internal {
namespace {

// The values outlive the statement's run, so SQLite need not copy them.
struct Binder {
  int operator()(uint64_t number) const {
    return sqlite3_bind_int64(statement, index, static_cast<int64_t>(number));
  }
  int operator()(std::string_view text) const {
    return sqlite3_bind_text64(statement, index, text.data(), text.size(), nullptr, SQLITE_UTF8);
  }
  int operator()(Sqlite::Blob blob) const {
    return sqlite3_bind_blob64(statement, index, blob.bytes.data(), blob.bytes.size(), nullptr);
  }

  sqlite3_stmt* statement;
  int index;
};

}  // namespace

uint64_t Sqlite::ResultRow::Number(int column) const {
  return static_cast<uint64_t>(sqlite3_column_int64(statement, column));
}

std::string_view Sqlite::ResultRow::Bytes(int column) const {
  const auto* const bytes = static_cast<const char*>(sqlite3_column_blob(statement, column));
  return {bytes, static_cast<size_t>(sqlite3_column_bytes(statement, column))};
}

absl::StatusOr<std::unique_ptr<Sqlite>> Sqlite::Open(const std::string& path, bool create) {
  std::unique_ptr<Sqlite> sqlite(new Sqlite);
  const int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX | (create ? SQLITE_OPEN_CREATE : 0);
  DUNLIN_RETURN_IF_ERROR(
      sqlite->Check(sqlite3_open_v2(path.c_str(), &sqlite->connection_, flags, nullptr)));
  // SQLite silently opens a file read-only if it cannot write to it.
  if (sqlite3_db_readonly(sqlite->connection_, "main") != 0) {
    return absl::InternalError("the database is read-only");
  }
  return sqlite;
}

Sqlite::~Sqlite() {
  for (const auto& [sql, statement] : prepared_) sqlite3_finalize(statement);
  sqlite3_close(connection_);
}

absl::Status Sqlite::Check(int code) const {
  switch (code) {
    case SQLITE_OK:
    case SQLITE_DONE:
      return absl::OkStatus();
    case SQLITE_NOMEM:
      throw std::bad_alloc();
    case SQLITE_FULL:
      return absl::ResourceExhaustedError("the disk is full");
    case SQLITE_CORRUPT:
    case SQLITE_NOTADB:
    // Dunlin's statements are valid, so this error means that the schema is damaged.
    case SQLITE_ERROR:
      return Error(absl::StatusCode::kDataLoss, "SQLite says {}",
                   Quoted(sqlite3_errmsg(connection_)));
    default:
      const int cause = sqlite3_system_errno(connection_);
      return Error(absl::StatusCode::kInternal, "{}{}", sqlite3_errstr(code),
                   cause == 0 ? "" : ": " + std::generic_category().message(cause));
  }
}

absl::Status Sqlite::RunScript(const std::string& sql) {
  return Check(sqlite3_exec(connection_, sql.c_str(), nullptr, nullptr, nullptr));
}

absl::Status Sqlite::Run(const char* sql, Values values) {
  return Select(sql, values, [](const ResultRow& /*row*/) { return absl::OkStatus(); });
}

absl::Status Sqlite::Select(const char* sql, Values values,
                            absl::FunctionRef<absl::Status(const ResultRow&)> visit) {
  sqlite3_stmt*& statement = prepared_[sql];
  if (statement == nullptr) {
    DUNLIN_RETURN_IF_ERROR(Check(sqlite3_prepare_v2(connection_, sql, -1, &statement, nullptr)));
  }
  const absl::Cleanup reset = [&] { sqlite3_reset(statement); };
  for (int index = 0; const auto& value : values) {
    DUNLIN_RETURN_IF_ERROR(Check(std::visit(Binder{statement, ++index}, value)));
  }
  int code = 0;
  while ((code = sqlite3_step(statement)) == SQLITE_ROW) DUNLIN_RETURN_IF_ERROR(visit({statement}));
  return Check(code);
}

absl::StatusOr<uint64_t> Sqlite::SelectNumber(const char* sql, Values values) {
  uint64_t number = 0;
  DUNLIN_RETURN_IF_ERROR(Select(sql, values, [&](const ResultRow& row) {
    number = row.Number(0);
    return absl::OkStatus();
  }));
  return number;
}

absl::Status Sqlite::FillLastBlob(const char* table, const char* column,
                                  std::span<const std::string_view> pieces) {
  sqlite3_blob* blob = nullptr;
  const absl::Cleanup close = [&] { sqlite3_blob_close(blob); };
  DUNLIN_RETURN_IF_ERROR(Check(sqlite3_blob_open(connection_, "main", table, column,
                                                 sqlite3_last_insert_rowid(connection_),
                                                 /*flags=*/1, &blob)));
  for (int offset = 0; const std::string_view piece : pieces) {
    const auto size = static_cast<int>(piece.size());
    DUNLIN_RETURN_IF_ERROR(Check(sqlite3_blob_write(blob, piece.data(), size, offset)));
    offset += size;
  }
  return absl::OkStatus();
}

absl::Status Sqlite::Transact(absl::FunctionRef<absl::Status()> work) {
  DUNLIN_RETURN_IF_ERROR(Run("BEGIN"));
  absl::Status status = work();
  if (status.ok()) status = Run("COMMIT");
  // After some failures SQLite has rolled back already.
  if (sqlite3_get_autocommit(connection_) == 0) DUNLIN_RETURN_IF_ERROR(Run("ROLLBACK"));
  return status;
}

}  // namespace dunlin::internal
