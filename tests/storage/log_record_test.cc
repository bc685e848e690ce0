// The stored form of a log record, and what a server does with one from a newer version.
#include "server/db/log/log_record.h"

#include <fmt/format.h>
#include <google/protobuf/util/message_differencer.h>

#include <string>

#include "server/db/log/sqlite/data_directory.h"
#include "server/db/log/sqlite/record_store.h"
#include "tests/server/server_fixture.h"
#include "tests/storage/stored_server.h"

namespace dunlin::internal {
namespace {

// A batch with a value in every column. Names are given both one by one and joined.
v1::UpdateRequest BatchOfEveryColumn(int reports, IdType id_type) {
  auto request = FromText<v1::UpdateRequest>(
      "collection: 'c' end_tick: true origin { writer: 7 sequence: 9 }");
  for (int i = 0; i < reports; ++i) {
    if (id_type == IdType::kNumber) {
      request.mutable_ids()->add_numbers(i);
    } else if (i < 2) {
      request.mutable_ids()->add_names(fmt::format("Ø {}", i));
    } else {
      *request.mutable_ids()->mutable_joined_names() += fmt::format("bus {}\xFF", i);
    }
    request.add_coordinates(i);
    request.add_coordinates(-i);
    request.add_observed_at_micros(i + 1);
    (*request.mutable_fields())["seats"].add_numbers(i % 50);
  }
  return request;
}

// Format 1 stores a batch as an UpdateRequest, so protobuf's own parser is the oracle.
TEST(LogRecordTest, ABatchOfAnySizeIsStoredAsItsRequest) {
  for (const IdType id_type : {IdType::kNumber, IdType::kName}) {
    for (const int reports : {0, 3, 10'000}) {
      const v1::UpdateRequest request = BatchOfEveryColumn(reports, id_type);
      const auto record = LogRecord::OfBatch(request);
      record->Encode();
      const std::string bytes = fmt::to_string(fmt::join(record->encoding(), ""));
      EXPECT_EQ(record->encoded_bytes(), bytes.size());
      EXPECT_EQ(record->encoding().size() > 1, reports == 10'000);
      EXPECT_TRUE(std::ranges::equal(record->batch().coordinates, request.coordinates()));
      v1::UpdateRequest parsed;
      ASSERT_TRUE(parsed.ParseFromString(bytes));
      EXPECT_TRUE(google::protobuf::util::MessageDifferencer::Equals(parsed, request)) << reports;
      const auto decoded = OrThrow(LogRecord::Decode(bytes));
      EXPECT_EQ(decoded->type(), LogRecord::Type::kBatch);
      EXPECT_EQ(decoded->batch().ids.size(), reports);
    }
  }
}

TEST(LogRecordTest, ATickIsStoredAsARequestThatOnlyEndsTheTick) {
  const std::string bytes = fmt::to_string(fmt::join(LogRecord::OfTick()->encoding(), ""));
  EXPECT_EQ(bytes, FromText<v1::UpdateRequest>("end_tick: true").SerializeAsString());
  EXPECT_EQ(OrThrow(LogRecord::Decode(bytes))->type(), LogRecord::Type::kTick);
}

TEST(LogRecordTest, LeasedTicksAreStoredAsTheirTypeAndTheLastTick) {
  const std::string bytes = {0, 1, '\xAC', 2};
  EXPECT_EQ(fmt::to_string(fmt::join(LogRecord::OfLeasedTicks(300)->encoding(), "")), bytes);
  EXPECT_EQ(OrThrow(LogRecord::Decode(bytes))->last_tick(), 300);
  EXPECT_FALSE(LogRecord::Decode(bytes.substr(0, 3)).ok());
  EXPECT_FALSE(LogRecord::Decode(bytes + 'x').ok());
}

TEST(LogRecordTest, ABatchThatWasStoredInPiecesSurvivesAKill) {
  StoredServer server;
  server.Restart();
  const CollectionSpec spec{.name = "c",
                            .space = Space::kEuclidean,
                            .id_type = IdType::kName,
                            .fields = {{"seats", FieldType::kNumber}}};
  OrThrow(server.client().CreateCollection(spec));
  const v1::UpdateRequest request = BatchOfEveryColumn(10'000, spec.id_type);
  MessageViews views;
  const Batch batch = views.Of(request);
  OrThrow(server.client().Update("c", batch));
  server.Restart();
  Oracle oracle(spec);
  oracle.Apply(batch);
  EXPECT_EQ(Difference(SubjectOf(server.client()).objects("c"), oracle.Objects()), "");
}

TEST(LogRecordTest, AnUnknownTypeOrFieldStopsTheServerAndChangesNothing) {
  using std::string_view_literals::operator""sv;
  for (const auto& [bytes, reason] :
       {std::pair("\0\x63 from the future"sv, "record type 99 is unknown to this server"),
        std::pair("\x98\x06\x01"sv, "field 99 of UpdateRequest is unknown")}) {
    StoredServer server;
    server.Restart();
    OrThrow(server.client().CreateCollection({.name = "c", .space = Space::kEuclidean}));
    server.Kill();
    {
      const DataDirectory directory = OrThrow(DataDirectory::Open(server.directory()));
      RecordStore store(directory.database());
      StoredHead head = OrThrow(store.ReadHeads()).at(0);
      OrThrow(store.Put(head.log, ++head.last, std::span(&bytes, 1)));
      OrThrow(store.PutHead(head));
    }
    const std::string before = ReadWholeFile(server.database());
    EXPECT_THAT([&] { server.Restart(); },
                ::testing::ThrowsMessage<std::runtime_error>(
                    ::testing::AllOf(HasSubstr(reason), HasSubstr("run a newer Dunlin"))));
    EXPECT_TRUE(ReadWholeFile(server.database()) == before);
  }
}

}  // namespace
}  // namespace dunlin::internal
