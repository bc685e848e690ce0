#include "tests/support/clouds.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <stdexcept>
#include <utility>

namespace dunlin::internal {
namespace {

using Triple = std::array<double, 3>;

Triple InCube(Random& random, double low, double high) {
  return {random.Between(low, high), random.Between(low, high), random.Between(low, high)};
}

Triple Uniform(size_t /*index*/, size_t /*count*/, size_t /*dimensions*/, Random& random) {
  return InCube(random, -1000, 1000);
}

// Seven clusters, each a tenth as wide as the one before.
Triple Clusters(size_t index, size_t /*count*/, size_t /*dimensions*/, Random& random) {
  const auto cluster = static_cast<double>(index % 7);
  const double width = 100 * std::pow(10, -cluster);
  return {50 * cluster + random.Normal(width), random.Normal(width), random.Normal(width)};
}

Triple Lattice(size_t index, size_t count, size_t dimensions, Random& /*random*/) {
  const auto side =
      static_cast<size_t>(std::ceil(std::pow(count, 1 / static_cast<double>(dimensions))));
  const size_t row = index / side;
  const size_t layer = row / side;
  return {static_cast<double>(index % side), static_cast<double>(row % side),
          static_cast<double>(layer)};
}

// Distances that differ in double and tie in float32.
Triple NearTies(size_t index, size_t count, size_t dimensions, Random& random) {
  Triple point = Lattice(index, count, dimensions, random);
  for (double& value : point) value += random.Normal(random.Among({1e-14, 1e-9, 1e-7, 1e-5}));
  return point;
}

Triple TwoSpots(size_t index, size_t /*count*/, size_t /*dimensions*/, Random& /*random*/) {
  return index % 2 == 0 ? Triple{0, 0, 0} : Triple{5, 5, 5};
}

Triple PilesInACrowd(size_t index, size_t count, size_t dimensions, Random& random) {
  if (index % 2 == 0) return Uniform(index, count, dimensions, random);
  const double pile = 60 * std::floor(std::log2(index));
  return {pile, -pile, 0};
}

Triple VerticalLine(size_t /*index*/, size_t /*count*/, size_t /*dimensions*/, Random& random) {
  return {7, random.Between(0, 1e6), 7};
}

Triple Diagonal(size_t index, size_t /*count*/, size_t /*dimensions*/, Random& /*random*/) {
  const double along = 0.1 * static_cast<double>(index);
  return {along, along, along};
}

Triple RingAndHub(size_t index, size_t count, size_t /*dimensions*/, Random& /*random*/) {
  if (index < 3) return {0, 0, 0};
  const double angle =
      2 * std::numbers::pi * static_cast<double>(index) / static_cast<double>(count);
  return {std::cos(angle), std::sin(angle), 0};
}

Triple Strays(size_t index, size_t /*count*/, size_t /*dimensions*/, Random& random) {
  if (index == 0) return {kMaxCoordinate, kMaxCoordinate, kMaxCoordinate};
  if (index == 1) return {-kMaxCoordinate, 0, 0};
  return InCube(random, 0, 1e-3);
}

// Only a few thousand doubles lie along each side.
Triple FarFromTheOrigin(size_t /*index*/, size_t /*count*/, size_t /*dimensions*/, Random& random) {
  return InCube(random, kMaxCoordinate - 300, kMaxCoordinate);
}

// Squared distances underflow, some to 0.
Triple Microscopic(size_t /*index*/, size_t /*count*/, size_t /*dimensions*/, Random& random) {
  return InCube(random, 0, random.Among({1e-138, 1e-160, 1e-320}));
}

Triple EveryScale(size_t /*index*/, size_t /*count*/, size_t /*dimensions*/, Random& random) {
  const double scale = std::pow(10, random.Between(-30, 15));
  return InCube(random, -scale, scale);
}

Triple CantorDust(size_t /*index*/, size_t /*count*/, size_t /*dimensions*/, Random& random) {
  Triple point{};
  for (int level = 0; level < 12; ++level) {
    for (double& value : point) value = (value + random.Among({0, 2})) / 3;
  }
  return point;
}

Triple ConstantColumn(size_t /*index*/, size_t /*count*/, size_t /*dimensions*/, Random& random) {
  return {random.Normal(1), 42, random.Normal(1)};
}

// In few dimensions every point has hundreds of duplicates, and in many, dozens of tied neighbors.
Triple CubeCorners(size_t /*index*/, size_t /*count*/, size_t /*dimensions*/, Random& random) {
  return {random.Among({0.0, 1.0}), random.Among({0.0, 1.0}), random.Among({0.0, 1.0})};
}

// Unit cubes at growing distances from the origin. float32 easily resolves the points of the
// nearest, and cannot resolve those of the farthest.
Triple DistantClusters(size_t index, size_t /*count*/, size_t /*dimensions*/, Random& random) {
  const double offset = index % 2 == 0 ? 0 : std::pow(30, index / 2 % 4 + 2);
  return InCube(random, offset, offset + 1);
}

Triple Globe(size_t /*index*/, size_t /*count*/, size_t /*dimensions*/, Random& random) {
  return {random.Between(-180, 180), std::asin(random.Between(-1, 1)) * 180 / std::numbers::pi};
}

Triple CityAndNullIsland(size_t index, size_t /*count*/, size_t /*dimensions*/, Random& random) {
  if (index < 3) return {0, 0};
  return {-97.74 + random.Normal(0.05), 30.27 + random.Normal(0.05)};
}

Triple Poles(size_t /*index*/, size_t /*count*/, size_t /*dimensions*/, Random& random) {
  const double latitude = random.OneIn(10) ? 90 : 90 - random.Between(0, 0.01);
  return {random.Between(-180, 180), random.Among({-latitude, latitude})};
}

Triple Antimeridian(size_t /*index*/, size_t /*count*/, size_t /*dimensions*/, Random& random) {
  const double longitude = random.OneIn(10) ? 180 : 180 - random.Between(0, 0.1);
  return {random.Among({-longitude, longitude}), random.Between(-17, -16)};
}

Triple Graticule(size_t /*index*/, size_t /*count*/, size_t /*dimensions*/, Random& random) {
  return {5 * static_cast<double>(random.Below(73)) - 180,
          5 * static_cast<double>(random.Below(37)) - 90};
}

std::vector<Cloud> AllClouds() {
  using Named = std::pair<std::string, Cloud::Shape>;
  const Named euclidean[] = {{"Uniform", Uniform},
                             {"Clusters", Clusters},
                             {"Lattice", Lattice},
                             {"NearTies", NearTies},
                             {"TwoSpots", TwoSpots},
                             {"PilesInACrowd", PilesInACrowd},
                             {"VerticalLine", VerticalLine},
                             {"Diagonal", Diagonal},
                             {"RingAndHub", RingAndHub},
                             {"Strays", Strays},
                             {"FarFromTheOrigin", FarFromTheOrigin},
                             {"Microscopic", Microscopic},
                             {"EveryScale", EveryScale},
                             {"CantorDust", CantorDust}};
  const Named geographic[] = {{"Globe", Globe},
                              {"CityAndNullIsland", CityAndNullIsland},
                              {"Poles", Poles},
                              {"Antimeridian", Antimeridian},
                              {"Graticule", Graticule}};
  std::vector<Cloud> clouds;
  for (const auto& [name, shape] : euclidean) {
    clouds.push_back({name + "2D", Space::kEuclidean, 2, shape});
    clouds.push_back({name + "3D", Space::kEuclidean, 3, shape});
  }
  const auto add = [&](uint32_t dimensions, std::initializer_list<Named> shapes) {
    for (const auto& [name, shape] : shapes) {
      clouds.push_back(
          {name + std::to_string(dimensions) + "D", Space::kEuclidean, dimensions, shape});
    }
  };
  add(4, {{"Lattice", Lattice},
          {"CubeCorners", CubeCorners},
          {"Microscopic", Microscopic},
          {"EveryScale", EveryScale}});
  add(5, {{"Uniform", Uniform},
          {"Clusters", Clusters},
          {"TwoSpots", TwoSpots},
          {"PilesInACrowd", PilesInACrowd},
          {"ConstantColumn", ConstantColumn},
          {"Strays", Strays}});
  add(9, {{"Uniform", Uniform},
          {"NearTies", NearTies},
          {"DistantClusters", DistantClusters},
          {"FarFromTheOrigin", FarFromTheOrigin}});
  add(32, {{"CubeCorners", CubeCorners}, {"PilesInACrowd", PilesInACrowd}});
  for (const auto& [name, shape] : geographic) {
    clouds.push_back({name, Space::kGeographic, 2, shape});
  }
  return clouds;
}

}  // namespace

std::vector<double> Cloud::Generate(size_t count, Random& random) const {
  std::vector<size_t> order(count);
  std::iota(order.begin(), order.end(), 0);
  random.Shuffle(order);
  std::vector<double> coordinates;
  for (const size_t index : order) {
    for (size_t left = dimensions; left > 0;) {
      const Triple triple = shape(index, count, std::min(dimensions, 3U), random);
      const size_t taken = std::min(left, triple.size());
      coordinates.insert(coordinates.end(), triple.begin(), triple.begin() + taken);
      left -= taken;
    }
  }
  return coordinates;
}

const std::vector<Cloud>& Clouds() {
  static const std::vector<Cloud> kClouds = AllClouds();
  return kClouds;
}

std::vector<Cloud> CloudsUpTo(uint32_t dimensions) {
  std::vector<Cloud> clouds = Clouds();
  std::erase_if(clouds, [&](const Cloud& cloud) { return cloud.dimensions > dimensions; });
  return clouds;
}

const Cloud& CloudNamed(const std::string& name) {
  const auto found = std::ranges::find(Clouds(), name, &Cloud::name);
  if (found == Clouds().end()) throw std::out_of_range("no cloud is named " + name);
  return *found;
}

}  // namespace dunlin::internal
