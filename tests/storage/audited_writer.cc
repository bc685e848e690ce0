#include "tests/storage/audited_writer.h"

#include <grpcpp/create_channel.h>

#include "base/status.h"
#include "proto/views.h"
#include "tests/server/server_fixture.h"

namespace dunlin::internal {

AuditedWriter::AuditedWriter(const std::string& collection, const Size& size, uint64_t seed)
    : spec_{.name = collection,
            .space = Space::kEuclidean,
            .expire_after_ticks = 9,
            .fields = {{"serial", FieldType::kNumber}, {"note", FieldType::kText}}},
      size_(size),
      random_(seed),
      oracle_(spec_) {}

v1::UpdateRequest AuditedWriter::MakeBatch(uint64_t serial) {
  v1::UpdateRequest batch;
  batch.set_collection(spec_.name);
  batch.set_end_tick(random_.OneIn(3));
  const auto some_id = [&] { return 1 + random_.Below(size_.objects); };
  for (size_t i = 0, count = 1 + random_.Below(size_.objects / 8); i < count; ++i) {
    batch.mutable_ids()->add_numbers(i == 0 ? 0 : some_id());
    batch.add_coordinates(random_.Between(-1, 1));
    batch.add_coordinates(random_.Between(-1, 1));
    batch.add_observed_at_micros(static_cast<int64_t>(serial + (i == 0 ? 0 : random_.Below(9))));
    (*batch.mutable_fields())["serial"].add_numbers(static_cast<double>(serial));
    (*batch.mutable_fields())["note"].add_texts(
        fmt::format("{:-<{}}", random_.Bits(), size_.text_bytes));
    if (random_.OneIn(20)) batch.mutable_removed()->add_numbers(some_id());
  }
  return batch;
}

v1::UpdateResponse AuditedWriter::ApplyToOracle(const v1::UpdateRequest& batch) {
  v1::UpdateResponse response;
  response.set_tick(oracle_.tick() + 1);
  response.set_ignored_count(oracle_.Apply(MessageViews().Of(batch)));
  return response;
}

absl::Status AuditedWriter::Write(const std::string& address, size_t most) {
  const auto stub =
      v1::Dunlin::NewStub(grpc::CreateChannel(address, grpc::InsecureChannelCredentials()));
  grpc::ClientContext context;
  const auto stream = stub->StreamUpdates(&context);
  bool is_open = true;
  for (v1::UpdateResponse response; most > 0; --most) {
    while (is_open && unanswered_.size() < std::min(most, size_.window)) {
      unanswered_.push_back(MakeBatch(applied_ + unanswered_.size() + 1));
      is_open = stream->Write(unanswered_.back());
    }
    if (!stream->Read(&response)) break;
    const v1::UpdateResponse due = ApplyToOracle(unanswered_.front());
    unanswered_.pop_front();
    ++applied_;
    ++acknowledged_;
    EXPECT_EQ(response.ShortDebugString(), due.ShortDebugString());
  }
  stream->WritesDone();
  return ToAbsl(stream->Finish());
}

std::string AuditedWriter::Audit(const Client& client) {
  // This batch closes the tick, and also keeps object 0 from expiring.
  const auto closing =
      FromText<v1::UpdateRequest>("ids { numbers: 0 } coordinates: [0, 0] end_tick: true");
  MessageViews views;
  const Batch batch = views.Of(closing);
  const uint64_t tick = OrThrow(client.Update(spec_.name, batch)).tick;
  uint64_t stored = 0;
  OrThrow(client.GetObjects(spec_.name, batch.ids, [&](const Object& object) {
    const double serial = object.fields.Named("serial").numbers[0];
    if (serial > 0) stored = static_cast<uint64_t>(serial);
    return absl::OkStatus();
  }));
  if (stored < applied_ || stored > applied_ + unanswered_.size()) {
    return fmt::format("it ends with batch {}, but {} was acknowledged and {} more were sent",
                       stored, applied_, unanswered_.size());
  }
  for (size_t i = 0; applied_ < stored; ++applied_) ApplyToOracle(unanswered_[i++]);
  unanswered_.clear();
  if (ApplyToOracle(closing).tick() != tick) {
    return fmt::format("tick {}, not {}", tick, oracle_.tick());
  }
  return Difference(SubjectOf(client).objects(spec_.name), oracle_.Objects()).substr(0, 500);
}

}  // namespace dunlin::internal
