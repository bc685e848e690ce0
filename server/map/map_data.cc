#include "server/map/map_data.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/status.h"
#include "server/db/read_session.h"
#include "server/map/overview.h"

namespace dunlin::internal {
namespace {

constexpr size_t kMapPoints = 60'000;
constexpr size_t kMapCells = 3000;
constexpr size_t kMaxViewRequestBytes = 1024;

}  // namespace

std::string MapStatus(const Database& database) {
  const Counters& counters = database.counters();
  nlohmann::json status = {
      {"version", DUNLIN_VERSION},
      {"totals",
       {{"updates", counters.updates.load()},
        {"queries", counters.cpu_queries + counters.gpu_queries},
        {"ticks", counters.ticks.load()},
        {"tickSeconds", static_cast<double>(counters.tick_nanoseconds) / 1e9}}},
      {"collections", nlohmann::json::array()}};
  for (const auto& [spec, tick, object_count] : database.OpenCollections()) {
    std::vector<std::string> fields;
    fields.reserve(spec.fields.size());
    for (const auto& [name, type] : spec.fields) fields.push_back(name);
    status["collections"].push_back({{"name", spec.name},
                                     {"geographic", spec.space == Space::kGeographic},
                                     {"dimensions", spec.dimensions},
                                     {"fields", fields}});
  }
  return status.dump();
}

absl::StatusOr<std::string> MapView(Database& database, std::string_view request) {
  std::string name;
  Viewport window{};
  bool with_cells = false;
  try {
    const auto asked = nlohmann::json::parse(request.substr(0, kMaxViewRequestBytes));
    asked.at("collection").get_to(name);
    asked.at("window").get_to(window);
    asked.at("cells").get_to(with_cells);
  } catch (const nlohmann::json::exception&) {
    return InvalidArgument("expected a collection, a window and cells");
  }
  if (window[0] >= window[2] || window[1] >= window[3]) {
    return InvalidArgument("window: it is empty");
  }
  const Caller caller;
  DUNLIN_ASSIGN_OR_RETURN(ReadSession session, ReadSession::Begin(database, caller));
  DUNLIN_ASSIGN_OR_RETURN(const std::shared_ptr<const Frame> frame, session.NewestFrame(name));
  const Overview overview = MakeOverview(*frame, window, kMapPoints, with_cells ? kMapCells : 0);

  // Coordinates are scaled to 0..1 across the window, so that float32 is precise enough at any
  // zoom.
  std::vector<float> numbers;
  const auto add = [&](std::span<const double> coordinates) {
    for (size_t i = 0; i < coordinates.size(); ++i) {
      const double share = (coordinates[i] - window[i % 2]) / (window[i % 2 + 2] - window[i % 2]);
      numbers.push_back(static_cast<float>(std::clamp(share, -9.0, 10.0)));
    }
  };
  add(overview.points);
  for (const auto& [box, by_cpu, by_gpu] : overview.cells) {
    add(box);
    numbers.insert(numbers.end(), {static_cast<float>(by_cpu), static_cast<float>(by_gpu)});
  }
  nlohmann::json head = {{"tick", std::to_string(frame->tick)},
                         {"objects", frame->object_count()},
                         {"inWindow", overview.objects_in_window},
                         {"shown", overview.points.size() / 2},
                         {"bounds", nullptr}};
  if (overview.bounds) head["bounds"] = *overview.bounds;
  return (head.dump() + '\n')
      .append(reinterpret_cast<const char*>(numbers.data()), numbers.size() * sizeof(float));
}

}  // namespace dunlin::internal
