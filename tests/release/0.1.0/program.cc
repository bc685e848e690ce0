// Uses every public name of release 0.1.0's headers, as a program written against them could. It
// must compile against today's headers, and exit with 0. It links no library: main runs only what
// the headers define, and the inline functions that nothing calls are only compiled.
#include <concepts>
#include <cstdio>
#include <cstdlib>
#include <istream>
#include <ostream>
#include <source_location>
#include <type_traits>
#include <utility>

#include "dunlin/client.h"
#include "dunlin/engine.h"
#include "dunlin/types.h"

using namespace dunlin;  // NOLINT(google-build-using-namespace)
using namespace std::chrono_literals;
using absl::Status;
using absl::StatusOr;
using std::optional;
using std::string;
using std::string_view;
using std::vector;
using std::chrono::nanoseconds;
template <typename T>
using Span = std::span<const T>;

// Compiles only if the values have exactly these types.
template <typename... Expected, typename... Actual>
void HaveTypes(const Actual&... /*values*/) {
  static_assert((std::same_as<Expected, Actual> && ...));
}

void Expect(bool holds, std::source_location where = std::source_location::current()) {
  if (holds) return;
  std::fprintf(stderr, "%s:%u: no longer true\n", where.file_name(), where.line());
  std::exit(EXIT_FAILURE);
}

template <typename... T>
constexpr bool kAreValues =
    ((std::semiregular<T> && std::is_nothrow_move_constructible_v<T>) && ...);
template <typename... T>
constexpr bool kMoveWithoutThrowing =
    ((std::is_nothrow_move_constructible_v<T> && std::is_nothrow_move_assignable_v<T>) && ...);
template <typename Variant, typename... T>
constexpr bool kStartsWith = []<size_t... kIndex>(std::index_sequence<kIndex...>) {
  return (std::same_as<std::variant_alternative_t<kIndex, Variant>, T> && ...);
}(std::index_sequence_for<T...>());

static_assert(
    kAreValues<CollectionSpec, CollectionInfo, Id, Ids, Field, FieldSlices, Batch, UpdateResult,
               Objects, Condition, Condition::Range, Condition::OneOf, Points, Members, AllObjects,
               Output, NearestQuery, Balls, Boxes, Polygon, Polygons, WithinQuery, WatchQuery, Row,
               Matches, WatchEvent, WatchOptions, TickReport, EngineOptions, TlsOptions,
               ClientOptions, ReadOptions, Object>);
static_assert(std::copyable<Snapshot> && std::copyable<MatchStream> && std::copyable<Answer> &&
              std::copyable<Client>);
static_assert(kMoveWithoutThrowing<Snapshot, MatchStream, WatchStream, Answer, Client, UpdateStream,
                                   Subscription>);
static_assert(std::equality_comparable<CollectionSpec> && std::equality_comparable<Condition> &&
              std::equality_comparable<Condition::Range> &&
              std::equality_comparable<Condition::OneOf> &&
              std::three_way_comparable<Id, std::strong_ordering>);
static_assert(kStartsWith<Centers, Points, Members, AllObjects>);
static_assert(kStartsWith<Shapes, Balls, Boxes, Polygons>);
static_assert(kStartsWith<decltype(Condition::test), Condition::Range, Condition::OneOf>);
static_assert(kStartsWith<decltype(WatchQuery::query), NearestQuery, WithinQuery>);

static_assert(Space::kUnspecified == Space{0} && Space::kEuclidean == Space{1} &&
              Space::kGeographic == Space{2});
static_assert(IdType::kNumber == IdType{0} && IdType::kName == IdType{1});
static_assert(FieldType::kNumber == FieldType{0} && FieldType::kText == FieldType{1});

// A limit may rise.
static_assert(kMaxK >= 4096 && kMaxDimensions >= 32 && kMaxNameIdBytes >= 256 && kMaxFields >= 64 &&
              kMaxTextBytes >= 4096 && kMaxCoordinate >= 1e15);
static_assert(kEarthRadiusMeters == 6'371'008.8 && kDefaultMaxRequestBytes == size_t{64} << 20 &&
              kDefaultAddress == "127.0.0.1:7460");

constexpr uint64_t kNumbers[] = {7, 8};
constexpr string_view kNames[] = {"a", "b"};
constexpr double kValues[] = {1, 2};
constexpr uint32_t kCounts[] = {2};
constexpr Ids kIds{.numbers = kNumbers};
constexpr Field kFields[] = {{.name = "f", .numbers = kValues}};

// Each struct gets four checks:
// - a designated initializer, for the names and the order of its members;
// - HaveTypes, for their types;
// - a positional initializer, whose last value goes astray if a member is inserted before it;
// - its defaults.

void CheckCollections() {
  const CollectionSpec spec{.name = "c",
                            .space = Space::kEuclidean,
                            .dimensions = 3,
                            .id_type = IdType::kName,
                            .tick_interval = 1s,
                            .expire_after_ticks = 1,
                            .fields = {{"f", FieldType::kText}}};
  HaveTypes<string, Space, uint32_t, IdType, optional<nanoseconds>, uint32_t,
            std::map<string, FieldType, std::less<>>>(spec.name, spec.space, spec.dimensions,
                                                      spec.id_type, spec.tick_interval,
                                                      spec.expire_after_ticks, spec.fields);
  Expect(CollectionSpec{"c", Space::kEuclidean, 3, IdType::kName, 1s, 1, spec.fields} == spec);
  Expect(CollectionSpec{} ==
         CollectionSpec{"", Space::kUnspecified, 2, IdType::kNumber, {}, 0, {}});

  const CollectionInfo info{.spec = spec, .tick = 1, .object_count = 2};
  HaveTypes<CollectionSpec, uint64_t, uint64_t>(info.spec, info.tick, info.object_count);
  Expect(CollectionInfo{spec, 1, 2}.object_count == 2);
  Expect(CollectionInfo{}.tick == 0 && CollectionInfo{}.object_count == 0);
}

void CheckColumns() {
  const Id id{.number = 1, .name = "a"};
  HaveTypes<uint64_t, string_view, string>(id.number, id.name, id.ToString());
  Expect(Id{1, "a"}.name == "a");
  Expect(Id{}.ToString() == "0" && id.ToString() == "a" && Id{1} < Id{2});

  const Ids ids{.numbers = {}, .names = kNames};
  HaveTypes<Span<uint64_t>, Span<string_view>>(ids.numbers, ids.names);
  HaveTypes<size_t, bool, Ids, Id>(ids.size(), ids.empty(), ids.Slice(0, 1), ids[0]);
  Expect(Ids{{}, kNames}.names.size() == 2);
  Expect(Ids{}.empty() && ids.Slice(1, 1)[0].name == "b" && kIds[1].number == 8);

  const Field field{.name = "f", .numbers = {}, .texts = kNames};
  HaveTypes<string_view, Span<double>, Span<string_view>>(field.name, field.numbers, field.texts);
  HaveTypes<size_t, Field>(field.size(), field.Slice(0, 1));
  Expect(Field{"f", {}, kNames}.texts.size() == 2);
  Expect(Field{}.size() == 0 && field.Slice(1, 1).texts[0] == "b");

  const FieldSlices slices = {kFields, 1, 1};
  HaveTypes<size_t, Field, Field>(slices.size(), slices[0], slices.Named("f"));
  Expect(FieldSlices().size() == 0 && slices.Named("f").numbers[0] == 2);
}

void CheckUpdates() {
  const Batch batch{.ids = kIds,
                    .coordinates = kValues,
                    .fields = kFields,
                    .observed_at_micros = {},
                    .removed = kIds,
                    .end_tick = true};
  HaveTypes<Ids, Span<double>, Span<Field>, Span<int64_t>, Ids, bool>(
      batch.ids, batch.coordinates, batch.fields, batch.observed_at_micros, batch.removed,
      batch.end_tick);
  Expect(Batch{kIds, kValues, kFields, {}, kIds, true}.end_tick);
  Expect(!Batch{}.end_tick);

  const UpdateResult result{.tick = 1, .ignored_count = 2};
  HaveTypes<uint64_t, uint64_t>(result.tick, result.ignored_count);
  Expect(UpdateResult{1, 2}.ignored_count == 2);
  Expect(UpdateResult{}.tick == 0 && UpdateResult{}.ignored_count == 0);
}

void CheckConditions() {
  const Condition::Range range{.min = 1, .max = 2};
  HaveTypes<optional<double>, optional<double>>(range.min, range.max);
  Expect(Condition::Range{1, 2} == range);
  Expect(!Condition::Range{}.min && !Condition::Range{}.max);

  const Condition::OneOf one_of{.numbers = {1}, .texts = {"a"}};
  HaveTypes<vector<double>, vector<string>>(one_of.numbers, one_of.texts);
  Expect(Condition::OneOf{{1}, {"a"}} == one_of);

  const Condition condition{.field = "f", .test = one_of};
  HaveTypes<string>(condition.field);
  Expect(Condition{"f", one_of} == condition);
}

void CheckCentersAndShapes() {
  const Points points{.coordinates = kValues};
  HaveTypes<Span<double>>(points.coordinates);
  Expect(Points{kValues}.coordinates.size() == 2);

  const Members members{.ids = kIds};
  HaveTypes<Ids>(members.ids);
  Expect(Members{kIds}.ids.size() == 2);

  const AllObjects all{.collection = "c", .where = {}, .at_tick = 1, .part = 2, .part_count = 3};
  HaveTypes<string, vector<Condition>, optional<uint64_t>, uint32_t, uint32_t>(
      all.collection, all.where, all.at_tick, all.part, all.part_count);
  Expect(AllObjects{"c", {}, 1, 2, 3}.part_count == 3);
  Expect(AllObjects{}.collection.empty() && !AllObjects{}.at_tick && AllObjects{}.part == 0 &&
         AllObjects{}.part_count == 1);

  const Balls balls{.centers = points, .radii = kValues};
  HaveTypes<Centers, Span<double>>(balls.centers, balls.radii);
  Expect(Balls{members, kValues}.radii.size() == 2);

  const Boxes boxes{.lows = points, .highs = points};
  HaveTypes<Points, Points>(boxes.lows, boxes.highs);
  Expect(Boxes{{}, points}.highs.coordinates.size() == 2);

  const Polygon polygon{.rings = {points}};
  HaveTypes<vector<Points>>(polygon.rings);
  Expect(Polygon{{points}}.rings.size() == 1);

  const Polygons polygons{.polygons = {&polygon, 1}};
  HaveTypes<Span<Polygon>>(polygons.polygons);
  Expect(Polygons{{&polygon, 1}}.polygons.size() == 1);
}

void CheckQueries() {
  const Output output{.omit_distances = true, .with_coordinates = true, .with_fields = {"f"}};
  HaveTypes<bool, bool, vector<string>>(output.omit_distances, output.with_coordinates,
                                        output.with_fields);
  Expect(Output{true, true, {"f"}}.with_fields.size() == 1);
  Expect(!Output{}.omit_distances && !Output{}.with_coordinates);

  const NearestQuery nearest{
      .centers = AllObjects{}, .k = 1, .max_distance = 2, .where = {}, .output = output};
  HaveTypes<Centers, uint32_t, optional<double>, vector<Condition>, Output>(
      nearest.centers, nearest.k, nearest.max_distance, nearest.where, nearest.output);
  Expect(NearestQuery{Points{}, 1, 2, {}, output}.output.omit_distances);
  Expect(NearestQuery{}.k == 0 && !NearestQuery{}.max_distance);

  const WithinQuery within{.shapes = Boxes{}, .where = {}, .output = output, .count_only = true};
  HaveTypes<Shapes, vector<Condition>, Output, bool>(within.shapes, within.where, within.output,
                                                     within.count_only);
  Expect(WithinQuery{Polygons{}, {}, output, true}.count_only);
  Expect(!WithinQuery{}.count_only);

  const WatchQuery watch{.query = nearest, .changes_only = true};
  HaveTypes<bool>(watch.changes_only);
  Expect(WatchQuery{within, true}.changes_only);
  Expect(!WatchQuery{}.changes_only);
}

void CheckAnswers() {
  const Objects objects{
      .tick = 1, .ids = kIds, .coordinates = kValues, .fields = kFields, .missing = kIds};
  HaveTypes<uint64_t, Ids, Span<double>, Span<Field>, Ids>(
      objects.tick, objects.ids, objects.coordinates, objects.fields, objects.missing);
  Expect(Objects{1, {}, kValues, kFields, kIds}.missing.size() == 2);
  Expect(Objects{}.tick == 0);

  const Row row{.query_index = 1,
                .query_id = {},
                .missing = true,
                .count = 2,
                .ids = kIds,
                .distances = kValues,
                .coordinates = kValues,
                .fields = {kFields, 0, 2}};
  HaveTypes<size_t, Id, bool, size_t, Ids, Span<double>, Span<double>, FieldSlices>(
      row.query_index, row.query_id, row.missing, row.count, row.ids, row.distances,
      row.coordinates, row.fields);
  Expect(Row{1, {}, true, 2, kIds, kValues, kValues, row.fields}.fields.size() == 1);
  Expect(Row{}.query_index == 0 && !Row{}.missing && Row{}.count == 0);

  const Matches matches{.tick = 1,
                        .query_indexes = kCounts,
                        .query_ids = {},
                        .counts = kCounts,
                        .ids = kIds,
                        .distances = kValues,
                        .coordinates = {},
                        .fields = kFields,
                        .missing = kIds,
                        .from_gpu = true};
  HaveTypes<uint64_t, Span<uint32_t>, Ids, Span<uint32_t>, Ids>(
      matches.tick, matches.query_indexes, matches.query_ids, matches.counts, matches.ids);
  HaveTypes<Span<double>, Span<double>, Span<Field>, Ids, bool, Row>(
      matches.distances, matches.coordinates, matches.fields, matches.missing, matches.from_gpu,
      matches.Slice(0, 1));
  Expect(Matches{1, kCounts, {}, kCounts, kIds, kValues, {}, kFields, kIds, true}.from_gpu);
  Expect(Matches{}.tick == 0 && !Matches{}.from_gpu && matches.Slice(1, 1).distances[0] == 2);
  vector<size_t> counts;
  ForEachRow(matches, [&](const Row& each) { counts.push_back(each.count); });
  Expect(counts == vector<size_t>{2, 0, 0});

  const WatchEvent event{
      .tick = 1, .matches = matches, .left = matches, .tick_complete = true, .starts_over = true};
  HaveTypes<uint64_t, Matches, Matches, bool, bool>(event.tick, event.matches, event.left,
                                                    event.tick_complete, event.starts_over);
  Expect(WatchEvent{1, matches, matches, false, true}.starts_over);
  Expect(WatchEvent{}.tick == 0 && !WatchEvent{}.tick_complete && !WatchEvent{}.starts_over);
}

void CheckEngineStructs() {
  const WatchOptions watch{.min_tick = 1, .on_ready = [] {}};
  HaveTypes<uint64_t, std::function<void()>>(watch.min_tick, watch.on_ready);
  Expect(WatchOptions{1, [] {}}.on_ready != nullptr);
  Expect(WatchOptions{}.min_tick == 0);

  const TickReport report{.collection = {}, .elapsed = 1s, .expired_count = 2};
  HaveTypes<CollectionInfo, nanoseconds, uint64_t>(report.collection, report.elapsed,
                                                   report.expired_count);
  Expect(TickReport{{}, 1s, 2}.expired_count == 2);
  Expect(TickReport{}.elapsed == 0s && TickReport{}.expired_count == 0);

  // The header says that internal_accelerator may change.
  const EngineOptions options{.threads = 1, .on_tick = [](const TickReport&) {}};
  HaveTypes<int, std::function<void(const TickReport&)>>(options.threads, options.on_tick);
  Expect(EngineOptions{1, options.on_tick}.on_tick != nullptr);
  Expect(EngineOptions{}.threads == 0);
}

void CheckClientStructs() {
  const TlsOptions tls{.authorities = "a", .certificate = "c", .key = "k", .server_name = "s"};
  HaveTypes<string, string, string, string>(tls.authorities, tls.certificate, tls.key,
                                            tls.server_name);
  Expect(TlsOptions{"a", "c", "k", "s"}.server_name == "s");

  const ClientOptions options{
      .timeout = 1s, .token = "t", .tls = tls, .max_request_bytes = 1, .retries = 2};
  HaveTypes<optional<nanoseconds>, string, optional<TlsOptions>, size_t, optional<int>>(
      options.timeout, options.token, options.tls, options.max_request_bytes, options.retries);
  Expect(ClientOptions{1s, "t", tls, 1, 2}.retries == 2);
  Expect(!ClientOptions{}.timeout && !ClientOptions{}.tls && !ClientOptions{}.retries &&
         ClientOptions{}.max_request_bytes == kDefaultMaxRequestBytes);

  const ReadOptions read{.min_tick = 1, .at_tick = 2, .split = true};
  HaveTypes<uint64_t, optional<uint64_t>, bool>(read.min_tick, read.at_tick, read.split);
  Expect(ReadOptions{1, 2, true}.split);
  Expect(ReadOptions{}.min_tick == 0 && !ReadOptions{}.at_tick && !ReadOptions{}.split);

  const Object object{.id = {}, .missing = true, .coordinates = kValues, .fields = {kFields, 0, 1}};
  HaveTypes<Id, bool, Span<double>, FieldSlices>(object.id, object.missing, object.coordinates,
                                                 object.fields);
  Expect(Object{{}, true, kValues, object.fields}.fields.size() == 1);
  Expect(!Object{}.missing);
}

// Each function is called with all of its arguments, and again with only the required ones. Those
// are in braces where they can be, which a careless overload would make ambiguous.

inline void UseEngine(Engine& engine, string_view name, const CollectionSpec& spec,
                      const Batch& batch, const WatchQuery& query, const WatchOptions& options) {
  const Engine by_default;
  const Engine with_options(EngineOptions{});
  const Engine reader({.threads = 1});
  HaveTypes<int>(reader.threads());
  HaveTypes<StatusOr<CollectionInfo>>(engine.CreateCollection(spec));
  HaveTypes<StatusOr<CollectionInfo>>(engine.CreateCollection({.name = "c"}));
  HaveTypes<StatusOr<CollectionInfo>>(reader.GetCollection(name));
  HaveTypes<vector<CollectionInfo>>(reader.ListCollections());
  HaveTypes<Status>(engine.DeleteCollection(name));
  HaveTypes<StatusOr<UpdateResult>>(engine.Update(name, batch));
  HaveTypes<StatusOr<UpdateResult>>(engine.Update("c", {}));
  HaveTypes<StatusOr<Snapshot>>(reader.GetSnapshot(name, {UINT64_MAX}, 1ns));
  HaveTypes<StatusOr<Snapshot>>(reader.GetSnapshot("c", 1));
  HaveTypes<StatusOr<Snapshot>>(reader.GetSnapshot("c"));
  HaveTypes<StatusOr<Snapshot>>(reader.GetSnapshotAt(name, {UINT64_MAX}, 1ns));
  HaveTypes<StatusOr<Snapshot>>(reader.GetSnapshotAt("c", 1));
  HaveTypes<StatusOr<WatchStream>>(reader.Watch(name, query, options));
  HaveTypes<StatusOr<WatchStream>>(reader.Watch("c", {}));
}

inline void UseSnapshot(const Snapshot& snapshot, const Ids& ids, const NearestQuery& nearest,
                        const WithinQuery& within, MatchStream& matches, WatchStream& events) {
  const auto visit = [](const Objects&) { return Status(); };
  HaveTypes<CollectionInfo>(snapshot.info());
  HaveTypes<Status>(snapshot.GetObjects(ids, visit));
  HaveTypes<Status>(snapshot.GetObjects(std::nullopt, visit));
  HaveTypes<Status>(snapshot.GetObjects({}, visit));
  HaveTypes<StatusOr<MatchStream>>(snapshot.Nearest(nearest));
  HaveTypes<StatusOr<MatchStream>>(snapshot.Nearest({}));
  HaveTypes<StatusOr<MatchStream>>(snapshot.Within(within));
  HaveTypes<StatusOr<MatchStream>>(snapshot.Within({}));

  HaveTypes<std::shared_ptr<const Matches>>(matches.Next());
  HaveTypes<bool, bool>(matches.WaitFor(1ns), matches.IsDone());

  HaveTypes<StatusOr<std::shared_ptr<const WatchEvent>>>(events.Next(1ns));
  HaveTypes<StatusOr<std::shared_ptr<const WatchEvent>>>(events.Next());
}

inline void UseClientToWrite(string_view name, const CollectionSpec& spec, const Batch& batch,
                             const ClientOptions& options, UpdateStream& stream, std::istream& in,
                             std::ostream& out) {
  const Client by_default;
  const Client with_address("host:1");
  const Client with_braces(string("host:1"), {.token = "t"});
  const Client client(name, options);
  HaveTypes<StatusOr<CollectionInfo>>(client.CreateCollection(spec));
  HaveTypes<StatusOr<CollectionInfo>>(client.CreateCollection({.name = "c"}));
  HaveTypes<StatusOr<CollectionInfo>>(client.GetCollection(name));
  HaveTypes<StatusOr<vector<CollectionInfo>>>(client.ListCollections());
  HaveTypes<Status>(client.DeleteCollection(name));
  HaveTypes<StatusOr<uint64_t>>(client.ExportCollection(name, out));
  HaveTypes<StatusOr<CollectionInfo>>(client.ImportCollection(in, name));
  HaveTypes<StatusOr<CollectionInfo>>(client.ImportCollection(in));
  HaveTypes<StatusOr<UpdateResult>>(client.Update(name, batch));
  HaveTypes<StatusOr<UpdateResult>>(client.Update("c", {}));
  HaveTypes<StatusOr<UpdateStream>>(client.OpenUpdateStream(name));

  HaveTypes<Status, Status>(stream.Write(batch), stream.Write({}));
  HaveTypes<StatusOr<UpdateResult>>(stream.Flush());
}

inline void UseClientToRead(const Client& client, string_view name, const Ids& ids,
                            const NearestQuery& nearest, const WithinQuery& within,
                            const WatchQuery& watch, const ReadOptions& options,
                            const Answer& answer, Subscription& events) {
  const auto visit_object = [](const Object&) { return Status(); };
  const auto visit_row = [](const Row&) { return Status(); };
  HaveTypes<StatusOr<uint64_t>>(client.GetObjects(name, ids, visit_object, options));
  HaveTypes<StatusOr<uint64_t>>(client.GetObjects("c", std::nullopt, visit_object));
  HaveTypes<StatusOr<uint64_t>>(client.GetObjects("c", {}, visit_object));
  HaveTypes<StatusOr<uint64_t>>(client.StreamNearest(name, nearest, visit_row, options));
  HaveTypes<StatusOr<uint64_t>>(client.StreamNearest("c", {}, visit_row));
  HaveTypes<StatusOr<uint64_t>>(client.StreamWithin(name, within, visit_row, options));
  HaveTypes<StatusOr<uint64_t>>(client.StreamWithin("c", {}, visit_row));
  HaveTypes<StatusOr<Answer>>(client.Nearest(name, nearest, options));
  HaveTypes<StatusOr<Answer>>(client.Nearest("c", {}));
  HaveTypes<StatusOr<Answer>>(client.Within(name, within, options));
  HaveTypes<StatusOr<Answer>>(client.Within("c", {}));
  HaveTypes<StatusOr<Subscription>>(client.Watch(name, watch, options));
  HaveTypes<StatusOr<Subscription>>(client.Watch("c", {}));

  HaveTypes<uint64_t, size_t, Row>(answer.tick(), answer.size(), answer[0]);

  HaveTypes<StatusOr<WatchEvent>>(events.Next());
  events.Cancel();
}

int main() {
  HaveTypes<uint32_t, uint32_t, size_t, size_t, size_t>(kMaxK, kMaxDimensions, kMaxNameIdBytes,
                                                        kMaxFields, kMaxTextBytes);
  HaveTypes<double, double, size_t, string_view>(kMaxCoordinate, kEarthRadiusMeters,
                                                 kDefaultMaxRequestBytes, kDefaultAddress);
  CheckCollections();
  CheckColumns();
  CheckUpdates();
  CheckConditions();
  CheckCentersAndShapes();
  CheckQueries();
  CheckAnswers();
  CheckEngineStructs();
  CheckClientStructs();
}
