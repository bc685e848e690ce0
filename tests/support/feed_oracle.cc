#include "tests/support/feed_oracle.h"

#include <fmt/core.h>

#include <algorithm>
#include <ctime>
#include <fstream>
#include <map>
#include <set>
#include <sstream>
#include <stdexcept>
#include <utility>

namespace dunlin::internal {
namespace {

constexpr double kToleranceMeters = 1e-6;

using Fleet = std::map<uint64_t, Place>;

// The cells of the next line, or none.
std::vector<std::string> NextCells(std::istream& text) {
  std::string line;
  std::getline(text, line);
  std::istringstream stream(line);
  std::vector<std::string> cells;
  for (std::string cell; std::getline(stream, cell, ',');) cells.push_back(cell);
  return cells;
}

std::vector<std::pair<double, uint64_t>> NearestByScan(const Fleet& fleet, uint64_t id, size_t k) {
  const Place center = fleet.at(id);
  std::vector<std::pair<double, uint64_t>> nearest;
  for (const auto& [other, place] : fleet) {
    // No two places are nearer than their parallels, and a degree of latitude is over 111 km.
    const double least = 111'000 * std::abs(place.latitude - center.latitude);
    if (other == id || (nearest.size() == k && least > nearest.back().first)) continue;
    const std::pair found(GreatCircleMeters(center, place), other);
    nearest.insert(std::ranges::upper_bound(nearest, found), found);
    nearest.resize(std::min(nearest.size(), k));
  }
  return nearest;
}

std::string CheckRow(std::istream& lines, int64_t tick, const Fleet& fleet, uint64_t id, size_t k) {
  std::set<uint64_t> seen = {id};
  for (const auto& [meters, expected] : NearestByScan(fleet, id, k)) {
    const std::string label = fmt::format("{},{},{}", tick, id, seen.size());
    const std::vector<std::string> cells = NextCells(lines);
    if (cells.size() != 5 || cells[0] + ',' + cells[1] + ',' + cells[2] != label) {
      return "no line for " + label;
    }
    const uint64_t neighbor = std::stoull(cells[3]);
    const Place place = fleet.at(neighbor);
    const bool near_tie =
        GreatCircleMeters(place, fleet.at(expected)) > 0 &&
        std::abs(GreatCircleMeters(fleet.at(id), place) - meters) <= kToleranceMeters;
    if ((neighbor != expected && !near_tie) || !seen.insert(neighbor).second ||
        std::abs(std::stod(cells[4]) - meters) > kToleranceMeters) {
      return fmt::format("{}: {} at {}, not {} at {}", label, neighbor, cells[4], expected, meters);
    }
  }
  return "";
}

}  // namespace

std::vector<FeedReport> ReadFeed(const std::string& path, const FeedFormat& format) {
  std::ifstream file(path);
  NextCells(file);
  std::vector<FeedReport> feed;
  for (auto cells = NextCells(file); !cells.empty(); cells = NextCells(file)) {
    std::tm time{};
    if (strptime(cells.at(format.time).c_str(), format.time_format.c_str(), &time) == nullptr) {
      throw std::runtime_error("not a time: " + cells[format.time]);
    }
    const int64_t offset = time.tm_gmtoff;
    const Place place{std::stod(cells.at(format.longitude)), std::stod(cells.at(format.latitude))};
    if (std::abs(place.longitude) > 180 || std::abs(place.latitude) > 90) continue;
    feed.push_back({timegm(&time) - offset, std::stoull(cells.at(format.id)), place});
  }
  std::ranges::stable_sort(feed, {}, &FeedReport::seconds);
  return feed;
}

std::string CheckReplay(const std::string& output, const std::vector<FeedReport>& feed,
                        int64_t tick_seconds, size_t k) {
  std::istringstream lines(output);
  NextCells(lines);
  const auto tick_of = [&](size_t i) {
    return (feed[i].seconds - feed[0].seconds) / tick_seconds + 1;
  };
  Fleet fleet;
  for (size_t i = 0; i < feed.size(); ++i) {
    fleet[feed[i].id] = feed[i].place;
    if (i + 1 < feed.size() && tick_of(i + 1) == tick_of(i)) continue;
    for (const auto& [id, place] : fleet) {
      std::string fault = CheckRow(lines, tick_of(i), fleet, id, k);
      if (!fault.empty()) return fault;
    }
  }
  return NextCells(lines).empty() ? "" : "there are lines after the last tick";
}

}  // namespace dunlin::internal
