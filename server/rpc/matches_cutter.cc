#include "server/rpc/matches_cutter.h"

#include <utility>

#include "core/model/wire_bytes.h"
#include "proto/protocol.h"

namespace dunlin::internal {
namespace {

// The limit for a message's column data, which leaves room for their tags and lengths.
constexpr size_t kMaxColumnBytes = kMaxResponseBytes - 4096;
// A piece ends once it has this many bytes. The other half is room for one more entry and for the
// missing ids, which take up to a quarter MiB each.
constexpr size_t kPieceBytes = kMaxResponseBytes / 2;

size_t BytesOf(const Matches& matches) {
  return matches.query_indexes.size_bytes() + WireBytes(matches.query_ids) +
         matches.counts.size_bytes() + WireBytes(matches.ids) + matches.distances.size_bytes() +
         matches.coordinates.size_bytes() + WireBytes(matches.fields) + WireBytes(matches.missing);
}

size_t BytesOf(const Row& row) {
  size_t bytes = WireBytes(row.ids) + row.distances.size_bytes() + row.coordinates.size_bytes();
  for (size_t i = 0; i < row.fields.size(); ++i) bytes += WireBytes(row.fields[i]);
  return bytes;
}

class MatchesCutter {
 public:
  explicit MatchesCutter(std::shared_ptr<const Matches> whole) : whole_(std::move(whole)) {}

  std::vector<std::shared_ptr<const Matches>> Cut() && {
    for (size_t row = 0; row < whole_->counts.size(); ++row) AddRow(row);
    EndPiece(whole_->counts.size(), whole_->missing);
    return std::move(pieces_);
  }

 private:
  struct Piece {
    std::shared_ptr<const Matches> whole;
    std::vector<uint32_t> counts;
    std::vector<Field> fields;
    Matches matches;
  };

  void AddRow(size_t row) {
    const uint32_t count = whole_->counts[row];
    const size_t row_bytes = BytesOf(whole_->Slice(end_, count));
    if (!counts_.empty() && bytes_ + row_bytes > kPieceBytes) EndPiece(row);
    bytes_ += sizeof(uint32_t) + MaxValueBytes(whole_->query_ids.empty() ? 0 : kMaxNameIdBytes);
    if (row_bytes <= kPieceBytes) {
      counts_.push_back(count);
      bytes_ += row_bytes;
      end_ += count;
      return;
    }
    counts_.push_back(0);
    for (uint32_t i = 0; i < count; ++i) {
      if (bytes_ > kPieceBytes) {
        EndPiece(row + 1);
        counts_.push_back(0);
      }
      ++counts_.back();
      bytes_ += BytesOf(whole_->Slice(end_++, 1));
    }
  }

  // Emits the current piece, whose last row is `end_row - 1`.
  void EndPiece(size_t end_row, const Ids& missing = {}) {
    const auto piece = std::make_shared<Piece>(Piece{whole_, std::exchange(counts_, {})});
    const Row entries = whole_->Slice(first_, end_ - first_);
    for (size_t i = 0; i < entries.fields.size(); ++i) piece->fields.push_back(entries.fields[i]);
    piece->matches = {.tick = whole_->tick,
                      .counts = piece->counts,
                      .ids = entries.ids,
                      .distances = entries.distances,
                      .coordinates = entries.coordinates,
                      .fields = piece->fields,
                      .missing = missing};
    const size_t rows = piece->counts.size();
    if (whole_->query_ids.empty()) {
      piece->matches.query_indexes = whole_->query_indexes.subspan(end_row - rows, rows);
    } else {
      piece->matches.query_ids = whole_->query_ids.Slice(end_row - rows, rows);
    }
    pieces_.emplace_back(piece, &piece->matches);
    first_ = end_;
    bytes_ = 0;
  }

  const std::shared_ptr<const Matches> whole_;
  std::vector<std::shared_ptr<const Matches>> pieces_;
  // The current piece: its row counts, its entries [first_, end_), and its size.
  std::vector<uint32_t> counts_;
  size_t first_ = 0;
  size_t end_ = 0;
  size_t bytes_ = 0;
};

}  // namespace

std::vector<std::shared_ptr<const Matches>> CutToFit(
    const std::shared_ptr<const Matches>& matches) {
  if (BytesOf(*matches) <= kMaxColumnBytes) return {matches};
  return MatchesCutter(matches).Cut();
}

std::vector<std::shared_ptr<const WatchEvent>> CutToFit(
    const std::shared_ptr<const WatchEvent>& event) {
  if (BytesOf(event->matches) + BytesOf(event->left) <= kMaxColumnBytes) return {event};
  std::vector<std::shared_ptr<const WatchEvent>> events;
  for (Matches WatchEvent::* const side : {&WatchEvent::left, &WatchEvent::matches}) {
    const auto pieces = CutToFit(std::shared_ptr<const Matches>(event, &(*event.*side)));
    for (const std::shared_ptr<const Matches>& piece : pieces) {
      const auto both = std::make_shared<std::pair<WatchEvent, std::shared_ptr<const Matches>>>(
          WatchEvent{.tick = event->tick}, piece);
      both->first.*side = *piece;
      both->first.tick_complete =
          event->tick_complete && side == &WatchEvent::matches && piece == pieces.back();
      events.emplace_back(both, &both->first);
    }
  }
  return events;
}

}  // namespace dunlin::internal
