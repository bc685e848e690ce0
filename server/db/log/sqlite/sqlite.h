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

// One SQLite connection, for one thread at a time. A full disk is RESOURCE_EXHAUSTED, content that
// makes no sense DATA_LOSS, and any other failure INTERNAL.
class Sqlite {
 public:
  struct Blob {
    std::string_view bytes;
  };
  // Integers keep their 64 bits.
  using Values = std::initializer_list<std::variant<uint64_t, std::string_view, Blob>>;

  struct ResultRow {
    uint64_t Number(int column) const;
    // Of a text or a blob, until the next row.
    std::string_view Bytes(int column) const;

    sqlite3_stmt* statement;
  };

  static absl::StatusOr<std::unique_ptr<Sqlite>> Open(const std::string& path, bool create);
  Sqlite(const Sqlite&) = delete;
  Sqlite& operator=(const Sqlite&) = delete;
  ~Sqlite();

  // Any number of statements, which are not kept.
  absl::Status RunScript(const std::string& sql);
  // `sql` is a literal, and is prepared once.
  absl::Status Run(const char* sql, Values values = {});
  absl::Status Select(const char* sql, Values values,
                      absl::FunctionRef<absl::Status(const ResultRow&)> visit);
  absl::StatusOr<uint64_t> SelectNumber(const char* sql, Values values = {});
  // Writes the pieces, in order, over the zeroblob in this column of the row inserted last.
  absl::Status FillLastBlob(const char* table, const char* column,
                            std::span<const std::string_view> pieces);
  // Commits what `work` did, or undoes it.
  absl::Status Transact(absl::FunctionRef<absl::Status()> work);

 private:
  Sqlite() = default;
  absl::Status Check(int code) const;

  sqlite3* connection_ = nullptr;
  std::map<const char*, sqlite3_stmt*> prepared_;
};

}  // namespace dunlin::internal
