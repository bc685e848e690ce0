#include "server/db/log/nats/checkpoints.h"

#include <algorithm>
#include <deque>
#include <optional>
#include <utility>

#include "server/db/log/nats/framing.h"
#include "server/db/log/nats/stream_reader.h"
#include "server/db/log/parts.h"

namespace dunlin::internal {
namespace {

constexpr std::string_view kHeadTopic = "head";
constexpr std::string_view kPieceTopic = "piece";
// Small, so that a checkpoint leaves most of the connection's bandwidth to batches.
constexpr size_t kMaxUnansweredPieces = 4;
constexpr Duration kPiecePoll = std::chrono::milliseconds(500);

absl::StatusOr<stored::Head> ParseHead(const std::string& body) {
  stored::Head head;
  const bool is_parsed = head.ParseFromString(body);
  if (is_parsed) DUNLIN_RETURN_IF_ERROR(CheckFormat("its checkpoint", head.format()));
  if (!is_parsed || head.pieces().empty() || head.pieces(0) == 0) {
    return absl::DataLossError("the head of its checkpoint is damaged");
  }
  return head;
}

class PieceWriter {
 public:
  PieceWriter(const JetStream& stream, stored::Head& head, const CheckWanted& wanted)
      : stream_(stream), head_(head), wanted_(wanted) {}

  absl::Status Write(const google::protobuf::Message& message) {
    const std::string body = message.SerializeAsString();
    const size_t step = stream_.nats().max_piece_bytes();
    const size_t count = CountPieces(body.size(), step);
    for (size_t index = 0; index < count; ++index) {
      DUNLIN_RETURN_IF_ERROR(AwaitAllBut(kMaxUnansweredPieces - 1));
      piece_.mutable_body()->assign(body, index * step, step);
      piece_.set_continues(index + 1 < count);
      unanswered_.push_back(stream_.Append(kPieceTopic, piece_.SerializeAsString()));
    }
    return absl::OkStatus();
  }

  absl::Status AwaitAllBut(size_t count) {
    for (; unanswered_.size() > count; unanswered_.pop_front()) {
      DUNLIN_ASSIGN_OR_RETURN(const uint64_t position, unanswered_.front().get());
      if (!head_.pieces().empty() && position <= *head_.pieces().rbegin()) {
        return absl::UnavailableError("the pieces of a checkpoint were stored out of order");
      }
      head_.add_pieces(position);
    }
    return wanted_();
  }

 private:
  const JetStream& stream_;
  stored::Head& head_;
  const CheckWanted& wanted_;
  stored::Piece piece_;
  std::deque<std::future<absl::StatusOr<uint64_t>>> unanswered_;
};

// Reads forward to `position`, since other servers' pieces may lie between those of one checkpoint.
absl::StatusOr<stored::Piece> ReadPiece(const JetStream& stream, StreamReader& reader,
                                        uint64_t position, const CheckWanted& wanted) {
  while (reader.position() < position) {
    DUNLIN_RETURN_IF_ERROR(wanted());
    const SharedBytes body = reader.Next(Now() + kPiecePoll);
    if (body == nullptr) {
      const absl::StatusOr<JetStream::Extent> extent = stream.Measure();
      if (extent.ok() && (extent->first > reader.position() + 1 || extent->last < position)) {
        return absl::AbortedError("its checkpoint was dropped while it was read");
      }
    } else if (stored::Piece piece; reader.position() == position && piece.ParseFromString(*body)) {
      return piece;
    }
  }
  return Error(absl::StatusCode::kDataLoss, "piece {} of its checkpoint is damaged", position);
}

// Stores `head` as the newest. Returns the head that it replaced, if any.
absl::StatusOr<std::optional<stored::Head>> ReplaceHead(const JetStream& stream,
                                                        const stored::Head& head) {
  const absl::StatusOr<JetStream::Message> last = stream.GetLast(kHeadTopic);
  std::optional<stored::Head> former;
  if (!absl::IsNotFound(last.status())) {
    DUNLIN_RETURN_IF_ERROR(last.status());
    DUNLIN_ASSIGN_OR_RETURN(former, ParseHead(last->body));
    // The stream is trimmed by position, so a newer checkpoint's pieces must also start later.
    if (former->covered() >= head.covered() || former->pieces(0) > head.pieces(0)) {
      return absl::AbortedError("another checkpoint got ahead of it");
    }
  }
  DUNLIN_RETURN_IF_ERROR(
      stream.AppendAfter(former ? last->position : 0, kHeadTopic, head.SerializeAsString()));
  return former;
}

}  // namespace

absl::StatusOr<stored::Head> ReadHead(const CollectionStreams& streams) {
  DUNLIN_ASSIGN_OR_RETURN(const JetStream::Message last, streams.checkpoints.GetLast(kHeadTopic));
  return ParseHead(last.body);
}

absl::StatusOr<LoadedCheckpoint> LoadCheckpoint(const CollectionStreams& streams,
                                                const Catalog& catalog, const CheckWanted& wanted) {
  DUNLIN_ASSIGN_OR_RETURN(const stored::Head head, ReadHead(streams));
  const auto reader = std::make_shared<StreamReader>(streams.checkpoints, head.pieces(0) - 1);
  reader->Expect(*head.pieces().rbegin());
  LoadedCheckpoint loaded{.summary = {.covered = head.covered(), .claim = head.claim()}};
  const auto damaged = [](const absl::Status& why) {
    if (!absl::IsInvalidArgument(why)) return why;
    return Error(absl::StatusCode::kDataLoss, "its checkpoint is damaged: {}", MessageOf(why));
  };
  Restorer restorer(catalog, std::nullopt);
  bool has_progress = false;
  std::string body;
  for (const uint64_t position : head.pieces()) {
    DUNLIN_ASSIGN_OR_RETURN(const stored::Piece piece,
                            ReadPiece(streams.checkpoints, *reader, position, wanted));
    body += piece.body();
    if (piece.continues()) continue;
    if (std::exchange(has_progress, true)) {
      DUNLIN_RETURN_IF_ERROR(damaged(restorer.AddStoredPart(body)));
    } else if (!loaded.summary.progress.ParseFromString(body)) {
      return damaged(InvalidArgument("it does not start with a Progress"));
    }
    body.clear();
  }
  const absl::StatusOr<std::shared_ptr<StateMachine>> state_machine = restorer.Finish();
  DUNLIN_RETURN_IF_ERROR(damaged(state_machine.status()));
  loaded.state_machine = *state_machine;
  return loaded;
}

absl::Status StoreCheckpoint(const CollectionStreams& streams, const LogSummary& summary,
                             const StateCheckpoint& state, const CheckWanted& wanted) {
  stored::Head head;
  head.set_format(kClusterFormat);
  head.set_covered(summary.covered);
  head.set_claim(summary.claim);
  PieceWriter writer(streams.checkpoints, head, wanted);
  DUNLIN_RETURN_IF_ERROR(writer.Write(summary.progress));
  DUNLIN_RETURN_IF_ERROR(
      ForEachPart(state, [&](const v1::CollectionPart& part) { return writer.Write(part); }));
  DUNLIN_RETURN_IF_ERROR(writer.AwaitAllBut(0));
  DUNLIN_ASSIGN_OR_RETURN(const auto former, ReplaceHead(streams.checkpoints, head));
  if (!former) return absl::OkStatus();
  DUNLIN_RETURN_IF_ERROR(streams.log.DropBefore(former->covered()));
  return streams.checkpoints.DropBefore(former->pieces(0));
}

}  // namespace dunlin::internal
