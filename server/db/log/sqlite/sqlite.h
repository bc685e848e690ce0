#pragma once

#include <cstdint>
#include <initializer_list>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <variant>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"

struct sqlite3;
struct sqlite3_stmt;

namespace dunlin::internal {

// One SQLite connection, for one thread at a time. A full disk is RESOURCE_EXHAUSTED, a corrupt
// database is DATA_LOSS, and any other failure is INTERNAL.
class Sqlite {
 public:
  struct Blob {
    std::string_view bytes;
  };
  // A statement's parameters. SQLite's integers are signed, but all 64 bits survive the round trip.
  using Values = std::initializer_list<std::variant<uint64_t, std::string_view, Blob>>;

  struct ResultRow {
    uint64_t Number(int column) const;
    // The bytes of a text or blob column, valid until the next row.
    std::string_view Bytes(int column) const;

    sqlite3_stmt* statement;
  };

  static absl::StatusOr<std::unique_ptr<Sqlite>> Open(const std::string& path, bool create);
  Sqlite(const Sqlite&) = delete;
  Sqlite& operator=(const Sqlite&) = delete;
  ~Sqlite();

  // Runs any number of statements, without caching them.
  absl::Status RunScript(const std::string& sql);
  // `sql` must be a string literal: it is prepared once, and cached by its address.
  absl::Status Run(const char* sql, Values values = {});
  absl::Status Select(const char* sql, Values values,
                      absl::FunctionRef<absl::Status(const ResultRow&)> visit);
  absl::StatusOr<uint64_t> SelectNumber(const char* sql, Values values = {});
  // Writes the pieces, in order, over the zeroblob in this column of the row inserted last.
  absl::Status FillLastBlob(const char* table, const char* column,
                            std::span<const std::string_view> pieces);
  // Runs `work` in a transaction. Commits if it returns OK, and otherwise rolls back.
  absl::Status Transact(absl::FunctionRef<absl::Status()> work);

 private:
  Sqlite() = default;
  absl::Status Check(int code) const;

  sqlite3* connection_ = nullptr;
  std::map<const char*, sqlite3_stmt*> prepared_;
};

}  // namespace dunlin::internal
