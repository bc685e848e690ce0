#include "server/db/log/nats/sequencer.h"

#include <utility>

#include "server/db/log/log_record.h"
#include "server/db/log/nats/common.h"

namespace dunlin::internal {

Sequencer::Sequencer(const stored::Progress& progress)
    : timer_ticks_(progress.timer_ticks()), claims_(progress.claims()) {
  for (const stored::Progress::Writer& writer : progress.writers()) {
    writers_.Touch(writer.id()) = writer;
  }
}

stored::Progress Sequencer::progress() const {
  stored::Progress progress;
  progress.set_timer_ticks(timer_ticks_);
  progress.set_claims(claims_);
  for (const auto& [id, writer] : writers_.entries()) *progress.add_writers() = writer;
  return progress;
}

absl::StatusOr<Sequencer::Step> Sequencer::Take(std::string_view message) {
  stored::Record record;
  if (!record.ParseFromArray(message.data(), static_cast<int>(message.size())) ||
      record.format() == 0) {
    return Step();
  }
  DUNLIN_RETURN_IF_ERROR(CheckFormat("a record", record.format()));
  DUNLIN_RETURN_IF_ERROR(CheckAllFieldsKnown(record));
  if (record.has_batch()) return TakePiece(record.writer(), *record.mutable_batch());
  if (record.has_timer_tick() && record.timer_tick() == timer_ticks_) {
    ++timer_ticks_;
    return Step{.kind = Step::Kind::kTimerTick, .writer = record.writer()};
  }
  if (record.has_claim() && record.claim() == claims_) {
    ++claims_;
    DropStalledBatches();
    return Step{.kind = Step::Kind::kClaim, .writer = record.writer()};
  }
  return Step();
}

Sequencer::Step Sequencer::TakePiece(uint64_t id, stored::Record::BatchPiece& piece) {
  const stored::Progress::Writer* const known = writers_.Find(id);
  const bool is_due = known == nullptr
                          ? piece.index() == 0 && !piece.follows()
                          : piece.serial() == known->serial() && piece.index() == known->pieces();
  if (!is_due) return {};
  stored::Progress::Writer& writer = writers_.Touch(id);
  writer.set_id(id);
  writer.set_is_silent(false);
  std::string& body = *writer.mutable_body();
  if (piece.index() == 0) {
    body = std::move(*piece.mutable_piece()->mutable_body());
  } else {
    body += piece.piece().body();
  }
  const bool is_whole = !piece.piece().continues();
  writer.set_serial(piece.serial() + (is_whole ? 1 : 0));
  writer.set_pieces(is_whole ? 0 : piece.index() + 1);
  if (!is_whole) return {};
  return {.kind = Step::Kind::kBatch,
          .writer = id,
          .serial = piece.serial(),
          .body = std::exchange(body, {})};
}

// Drops the partial batches of writers that sent nothing between two claims. A dead writer's pieces
// would otherwise stay in every checkpoint. A live writer sends them again.
void Sequencer::DropStalledBatches() {
  writers_.ChangeEach([](stored::Progress::Writer& writer) {
    if (writer.is_silent()) {
      writer.set_pieces(0);
      std::string().swap(*writer.mutable_body());
    }
    writer.set_is_silent(true);
  });
}

}  // namespace dunlin::internal
