#include "tests/fuzz/targets.h"

#include <google/protobuf/text_format.h>

#include <algorithm>
#include <stdexcept>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "base/status.h"
#include "base/text.h"
#include "core/model/validate.h"
#include "dunlin/engine.h"
#include "proto/views.h"
#include "server/db/log/parts.h"
#include "server/http/json_request.h"
#include "tests/support/or_throw.h"

namespace dunlin::internal {
namespace {

// Separates the messages of one input. Unlike a length prefix, it stays valid when a mutation
// changes a message's size.
constexpr char kSeparator[] = "~~~";

template <typename Message>
std::string Encoded(const std::string& text) {
  Message message;
  if (!google::protobuf::TextFormat::ParseFromString(text, &message)) throw std::logic_error(text);
  return message.SerializeAsString();
}

void Require(bool condition, const std::string& promise) {
  if (!condition) throw std::logic_error(promise);
}

// Returns whether `status` is OK. An error must be one line of text, and must blame the input.
bool IsAccepted(const absl::Status& status) {
  const std::string message = MessageOf(status);
  Require(IsUtf8(message) && message.find('\n') == std::string::npos, Quoted(message));
  Require(!absl::IsInternal(status) && !absl::IsUnknown(status), message);
  return status.ok();
}

absl::Status Drain(absl::StatusOr<MatchStream> stream) {
  while (stream.ok() && stream->Next() != nullptr) {
  }
  return stream.status();
}

absl::Status Serve(Engine& engine, const v1::CreateCollectionRequest& request) {
  DUNLIN_ASSIGN_OR_RETURN(CollectionSpec spec, FromProto(request.spec()));
  DUNLIN_RETURN_IF_ERROR(ValidateSpec(spec));
  // No timer, so that a run is reproducible.
  spec.tick_interval.reset();
  return engine.CreateCollection(spec).status();
}

absl::Status Serve(Engine& engine, const v1::UpdateRequest& request) {
  return engine.Update(request.collection(), MessageViews().Of(request)).status();
}

absl::Status Serve(Engine& engine, const v1::GetObjectsRequest& request) {
  DUNLIN_ASSIGN_OR_RETURN(const Snapshot snapshot, engine.GetSnapshot(request.collection()));
  return snapshot.GetObjects(MessageViews().Of(request.ids()),
                             [](const Objects& /*objects*/) { return absl::OkStatus(); });
}

absl::Status Serve(Engine& engine, const v1::NearestRequest& request) {
  MessageViews views;
  DUNLIN_ASSIGN_OR_RETURN(const NearestQuery query, views.Of(request));
  DUNLIN_ASSIGN_OR_RETURN(const Snapshot snapshot, engine.GetSnapshot(request.collection()));
  return Drain(snapshot.Nearest(query));
}

absl::Status Serve(Engine& engine, const v1::WithinRequest& request) {
  MessageViews views;
  DUNLIN_ASSIGN_OR_RETURN(const WithinQuery query, views.Of(request));
  DUNLIN_ASSIGN_OR_RETURN(const Snapshot snapshot, engine.GetSnapshot(request.collection()));
  return Drain(snapshot.Within(query));
}

absl::Status Serve(Engine& engine, const v1::WatchRequest& request) {
  MessageViews views;
  DUNLIN_ASSIGN_OR_RETURN(const WatchQuery query, views.Of(request));
  const std::string& collection =
      request.has_nearest() ? request.nearest().collection() : request.within().collection();
  DUNLIN_ASSIGN_OR_RETURN(WatchStream stream, engine.Watch(collection, query));
  while (true) {
    DUNLIN_ASSIGN_OR_RETURN(const auto event, stream.Next());
    if (event->tick_complete) return absl::OkStatus();
  }
}

template <typename Request>
bool ParseAndServe(Engine& engine, absl::string_view bytes) {
  Request request;
  return request.ParseFromArray(bytes.data(), static_cast<int>(bytes.size())) &&
         IsAccepted(Serve(engine, request));
}

// Each request is a digit for its method, and its bytes.
bool RunRequests(std::string_view input) {
  using Method = bool (*)(Engine&, absl::string_view);
  constexpr Method kMethods[] = {
      ParseAndServe<v1::CreateCollectionRequest>, ParseAndServe<v1::UpdateRequest>,
      ParseAndServe<v1::GetObjectsRequest>,       ParseAndServe<v1::NearestRequest>,
      ParseAndServe<v1::WithinRequest>,           ParseAndServe<v1::WatchRequest>};
  static Engine engine({.threads = 1});
  for (const CollectionInfo& info : engine.ListCollections()) {
    OrThrow(engine.DeleteCollection(info.spec.name));
  }
  const google::protobuf::LogSilencer silence;
  bool is_valid = true;
  for (const absl::string_view request : absl::StrSplit(AsAbsl(input), kSeparator)) {
    const size_t method = request.empty() ? SIZE_MAX : request.front() - '0';
    is_valid &= method < std::size(kMethods) && kMethods[method](engine, request.substr(1));
  }
  return is_valid;
}

// The input is the name of a request's type, a space, and one request on each line.
bool RunJson(std::string_view input) {
  static AdmissionController admission({});
  const std::string name(input.substr(0, input.find(' ')));
  const auto* const type = v1::Collection::descriptor()->file()->FindMessageTypeByName(name);
  if (type == nullptr) return false;
  const google::protobuf::LogSilencer silence;
  const auto requests =
      ParseJsonRequests(*type, /*is_stream=*/true, input.substr(name.size()), admission);
  return IsAccepted(requests.status()) &&
         std::ranges::all_of(*requests, [](const JsonRequest& request) {
           return IsAccepted(request.CheckPoints(2));
         });
}

std::vector<std::string> PartsOf(StateMachine& machine) {
  std::vector<std::string> parts;
  OrThrow(ForEachPart(OrThrow(machine.TakeCheckpoint()), [&](const v1::CollectionPart& part) {
    parts.push_back(part.SerializeAsString());
    return absl::OkStatus();
  }));
  return parts;
}

// `messages` are a checkpoint's parts, an empty message, and then log records, all without
// checksums. The last closed tick must be 3.
absl::StatusOr<std::shared_ptr<StateMachine>> Restore(const std::vector<std::string>& messages) {
  static Engine engine({.threads = 1});
  Restorer restorer(Catalog::Of(engine), 3);
  bool is_record = false;
  for (const std::string& message : messages) {
    is_record |= message.empty();
    DUNLIN_RETURN_IF_ERROR(is_record ? restorer.AddStoredRecord(message)
                                     : restorer.AddStoredPart(message));
  }
  return restorer.Finish();
}

bool RunRecords(std::string_view input) {
  const google::protobuf::LogSilencer silence;
  const auto first = Restore(absl::StrSplit(AsAbsl(input), kSeparator));
  if (!IsAccepted(first.status())) return false;
  const std::shared_ptr<Collection> second = OrThrow(Restore(PartsOf(**first)))->collection();
  for (int tick = 0; tick < 3; ++tick) {
    Require(second->Newest()->object_count() == (*first)->collection()->Newest()->object_count(),
            "a checkpoint of what was read holds the same objects");
    second->Apply({.end_tick = true});
    (*first)->collection()->Apply({.end_tick = true});
  }
  return true;
}

struct Sample {
  std::string spec;
  std::string ids;
};

constexpr char kSampleSchema[] = R"(
  name: "c" expire_after_ticks: 3 tick_interval { seconds: 1 }
  fields { key: "n" value: FIELD_TYPE_NUMBER } fields { key: "t" value: FIELD_TYPE_TEXT })";
constexpr char kSampleColumns[] = R"(
  collection: "c" coordinates: [0, 0, 1, 1, -180, 90] observed_at_micros: [1, 2, 3]
  fields { key: "n" value { numbers: [1, nan, 3] } }
  fields { key: "t" value { texts: ["a", "", "a"] } })";

std::vector<Sample> Samples() {
  const std::string schema = kSampleSchema;
  return {
      {schema + " space: SPACE_EUCLIDEAN dimensions: 2", "{ numbers: [1, 2, 3] }"},
      {schema + " space: SPACE_GEOGRAPHIC id_type: ID_TYPE_NAME", R"({ names: ["a", "b", "é"] })"}};
}

std::vector<std::string> RequestSeeds() {
  const std::string common = R"(
    collection: "c" where { field: "n" range { min: 0 max: 5 } }
    where { field: "t" one_of { texts: "a" } } output { with_coordinates: true with_fields: "t" })";
  std::vector<std::string> seeds;
  for (const auto& [spec, ids] : Samples()) {
    const std::string create = '0' + Encoded<v1::CreateCollectionRequest>("spec {" + spec + '}');
    const std::string fill =
        '1' + Encoded<v1::UpdateRequest>("end_tick: true ids" + ids + kSampleColumns);
    const auto add = [&](char method, const std::string& request) {
      seeds.push_back(
          absl::StrJoin({create, method + request, fill, method + request}, kSeparator));
    };
    add('1', Encoded<v1::UpdateRequest>("collection: 'c' end_tick: true removed" + ids));
    add('2', Encoded<v1::GetObjectsRequest>("collection: 'c' ids" + ids));
    for (const std::string& centers :
         {std::string("points { coordinates: [1, 2] }"), "members" + ids,
          std::string("all { collection: 'c' where { field: 'n' one_of { numbers: 1 } } }")}) {
      const std::string query =
          fmt::format("{} k: 2 max_distance: 9 centers {{{}}}", common, centers);
      add('3', Encoded<v1::NearestRequest>(query));
      add('5', Encoded<v1::WatchRequest>("changes_only: true nearest {" + query + '}'));
    }
    for (const char* const shapes :
         {" balls { centers { all {} } radii: 2 } count_only: true",
          " boxes { lows { coordinates: [-1, -1] } highs { coordinates: [1, 1] } }",
          " polygons { polygons { rings { coordinates: [0, 0, 9, 0, 9, 9, 0, 9] }"
          " rings { coordinates: [1, 1, 2, 1, 2, 2] } } }"}) {
      add('4', Encoded<v1::WithinRequest>(common + shapes));
      add('5', Encoded<v1::WatchRequest>("within {" + common + shapes + '}'));
    }
  }
  seeds.push_back(
      '0' +
      Encoded<v1::CreateCollectionRequest>(
          "spec {name: 'w' space: SPACE_EUCLIDEAN dimensions: 5}") +
      kSeparator + '1' +
      Encoded<v1::UpdateRequest>("collection: 'w' ids { numbers: [1, 2] } end_tick: true "
                                 "coordinates: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]") +
      kSeparator + '3' + Encoded<v1::NearestRequest>("collection: 'w' k: 1 centers { all {} }"));
  return seeds;
}

std::vector<std::string> JsonSeeds() {
  return {R"(UpdateRequest {"ids": {"names": ["a\"]", "\u00e9"]}, "coordinates": [[0, 1], [2, 3e0]]}
             {"fields": {"n": {"numbers": ["NaN", -1.5]}}, "removed": null, "endTick": true})",
          R"(CreateCollectionRequest {spec: {'tick_interval': "1.5s", space: "SPACE_EUCLIDEAN",}})",
          R"(NearestRequest {"centers": {"members": {"joined_names": "Yf9i"}}, "k": "2"})",
          R"(WithinRequest {"polygons": {"polygons": [{"rings": [{"coordinates": [[0, 0]]}]}]}})",
          R"(WatchRequest {"nearest": {"where": [{"field": "n", "range": {"min": 0}}]}})",
          R"(CollectionPart {"changes": {"batch": {"coordinates": [1, 2]}, "idle_ticks": [0]}})"};
}

std::vector<std::string> RecordSeeds() {
  std::vector<std::string> seeds;
  for (const auto& [spec, ids] : Samples()) {
    const std::string batch = "ids" + ids + kSampleColumns;
    const std::vector<std::string> messages = {
        Encoded<v1::CollectionPart>("head { tick: 2 spec {" + spec + "} }"),
        Encoded<v1::CollectionPart>("changes { idle_ticks: [0, 1, 0] batch { end_tick: true " +
                                    batch + "} }"),
        Encoded<v1::CollectionPart>("changes { batch { removed" + ids + "} }"),
        Encoded<v1::CollectionPart>("end { parts_before: 3 }"),
        "",
        Encoded<v1::UpdateRequest>("end_tick: true " + batch),
        Encoded<v1::UpdateRequest>(batch)};
    seeds.push_back(absl::StrJoin(messages, kSeparator));
  }
  return seeds;
}

}  // namespace

std::map<std::string, FuzzTarget> FuzzTargets() {
  return {{"requests", {RunRequests, RequestSeeds()}},
          {"records", {RunRecords, RecordSeeds()}},
          {"json", {RunJson, JsonSeeds()}},
          {"files", FileTarget()}};
}

}  // namespace dunlin::internal
