#include "server/db/log/sqlite/record_store.h"

#include <xxhash.h>

#include <array>
#include <bit>
#include <cerrno>
#include <memory>
#include <new>

#include "base/status.h"
#include "base/text.h"

namespace dunlin::internal {
namespace {

using ResultRow = Sqlite::ResultRow;

static_assert(std::endian::native == std::endian::little);

template <size_t N>
uint64_t ChecksumOf(std::string_view bytes, const std::array<uint64_t, N>& numbers) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), XXH3_64bits(&numbers, sizeof(numbers)));
}

// The checksum of the pieces, joined.
template <size_t N>
uint64_t ChecksumOf(std::span<const std::string_view> pieces,
                    const std::array<uint64_t, N>& numbers) {
  if (pieces.size() == 1) return ChecksumOf(pieces.front(), numbers);
  const std::unique_ptr<XXH3_state_t, decltype(&XXH3_freeState)> state(XXH3_createState(),
                                                                       XXH3_freeState);
  if (state == nullptr) throw std::bad_alloc();
  XXH3_64bits_reset_withSeed(state.get(), XXH3_64bits(&numbers, sizeof(numbers)));
  for (const std::string_view piece : pieces) {
    XXH3_64bits_update(state.get(), piece.data(), piece.size());
  }
  return XXH3_64bits_digest(state.get());
}

uint64_t ChecksumOf(const StoredHead& head) {
  return ChecksumOf<6>(head.name,
                       {head.checkpoint, head.parts, head.log, head.covered, head.last, head.tick});
}

}  // namespace

absl::StatusOr<std::vector<StoredHead>> RecordStore::ReadHeads() {
  errno = 0;
  // Checksums cannot detect a missing row. This check does, by comparing with the index of names.
  DUNLIN_RETURN_IF_ERROR(database_.Select("PRAGMA integrity_check(1)", {}, [](const auto& row) {
    if (row.Bytes(0) == "ok") return absl::OkStatus();
    // The check reports a page that it had no memory for as a finding.
    if (errno == ENOMEM) throw std::bad_alloc();
    return Error(absl::StatusCode::kDataLoss, "SQLite's check finds {}", Quoted(row.Bytes(0)));
  }));
  std::vector<StoredHead> heads;
  DUNLIN_RETURN_IF_ERROR(database_.Select(
      "SELECT name, checkpoint, parts, log, covered, last, tick, checksum FROM collections", {},
      [&](const ResultRow& row) {
        heads.push_back({std::string(row.Bytes(0)), row.Number(1), row.Number(2), row.Number(3),
                         row.Number(4), row.Number(5), row.Number(6)});
        if (ChecksumOf(heads.back()) == row.Number(7)) return absl::OkStatus();
        return Error(absl::StatusCode::kDataLoss, "the head of collection {} fails its checksum",
                     Quoted(heads.back().name));
      }));
  return heads;
}

absl::StatusOr<std::vector<uint64_t>> RecordStore::ReadLists() {
  std::vector<uint64_t> lists;
  DUNLIN_RETURN_IF_ERROR(
      database_.Select("SELECT DISTINCT list FROM records ORDER BY list", {}, [&](const auto& row) {
        lists.push_back(row.Number(0));
        return absl::OkStatus();
      }));
  return lists;
}

absl::Status RecordStore::Read(uint64_t list, uint64_t after, uint64_t last,
                               absl::FunctionRef<absl::Status(std::string_view)> visit) {
  uint64_t next = after + 1;
  const auto damaged = [&](std::string_view how) {
    return Error(absl::StatusCode::kDataLoss, "record {} of list {} {}", next, list, how);
  };
  DUNLIN_RETURN_IF_ERROR(database_.Select(
      "SELECT position, checksum, body FROM records "
      "WHERE list = ? AND position > ? AND position <= ? ORDER BY position",
      {list, after, last}, [&](const ResultRow& row) {
        if (row.Number(0) != next) return damaged("is missing");
        const std::string_view body = row.Bytes(2);
        if (row.Number(1) != ChecksumOf<2>(body, {list, next})) {
          return damaged("fails its checksum");
        }
        const absl::Status status = visit(body);
        if (absl::IsInvalidArgument(status)) {
          return damaged(fmt::format("is invalid ({})", MessageOf(status)));
        }
        if (!status.ok()) {
          return Error(status.code(), "record {} of list {}: {}", next, list, MessageOf(status));
        }
        ++next;
        return absl::OkStatus();
      }));
  return next > last ? absl::OkStatus() : damaged("is missing");
}

absl::Status RecordStore::Put(uint64_t list, uint64_t position,
                              std::span<const std::string_view> pieces) {
  const uint64_t checksum = ChecksumOf<2>(pieces, {list, position});
  if (pieces.size() == 1) {
    return database_.Run("INSERT INTO records VALUES(?, ?, ?, ?)",
                         {list, position, checksum, Sqlite::Blob{pieces.front()}});
  }
  // SQLite would copy a bound value into a row, and then the row into its pages. This way the
  // pieces go straight into the pages.
  uint64_t size = 0;
  for (const std::string_view piece : pieces) size += piece.size();
  DUNLIN_RETURN_IF_ERROR(database_.Run("INSERT INTO records VALUES(?, ?, ?, zeroblob(?))",
                                       {list, position, checksum, size}));
  return database_.FillLastBlob("records", "body", pieces);
}

absl::Status RecordStore::PutHead(const StoredHead& head) {
  return database_.Run(
      "INSERT INTO collections VALUES(?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8) ON CONFLICT(name) DO UPDATE "
      "SET checkpoint = ?2, parts = ?3, log = ?4, covered = ?5, last = ?6, tick = ?7, "
      "checksum = ?8",
      {std::string_view(head.name), head.checkpoint, head.parts, head.log, head.covered, head.last,
       head.tick, ChecksumOf(head)});
}

absl::Status RecordStore::PutFormatVersion() {
  return database_.RunScript(fmt::format("PRAGMA user_version = {}", kDataFormatVersion));
}

absl::Status RecordStore::DeleteHead(std::string_view name) {
  return database_.Run("DELETE FROM collections WHERE name = ?", {name});
}

absl::StatusOr<bool> RecordStore::Sweep(uint64_t list, uint64_t last, uint64_t bytes) {
  // The cost of deleting a record, however short it is, in bytes.
  constexpr uint64_t kRowBytes = 4096;
  uint64_t reached = 0;
  uint64_t found = 0;
  DUNLIN_RETURN_IF_ERROR(
      database_.Select("SELECT position, length(body) FROM records "
                       "WHERE list = ? AND position <= ? ORDER BY position LIMIT ?",
                       {list, last, bytes / kRowBytes + 1}, [&](const ResultRow& row) {
                         if (found <= bytes) reached = row.Number(0);
                         found += row.Number(1);
                         return absl::OkStatus();
                       }));
  if (reached == 0) return false;
  DUNLIN_RETURN_IF_ERROR(Transact([&] {
    return database_.Run("DELETE FROM records WHERE list = ? AND position <= ?", {list, reached});
  }));
  return true;
}

absl::StatusOr<RecordStore::Space> RecordStore::MeasureSpace() {
  DUNLIN_ASSIGN_OR_RETURN(const uint64_t page, database_.SelectNumber("PRAGMA page_size"));
  DUNLIN_ASSIGN_OR_RETURN(const uint64_t all, database_.SelectNumber("PRAGMA page_count"));
  DUNLIN_ASSIGN_OR_RETURN(const uint64_t free, database_.SelectNumber("PRAGMA freelist_count"));
  return Space{.used_bytes = (all - free) * page, .free_bytes = free * page};
}

absl::Status RecordStore::Shrink() {
  return Transact([&] { return database_.RunScript("PRAGMA incremental_vacuum(512)"); });
}

}  // namespace dunlin::internal
