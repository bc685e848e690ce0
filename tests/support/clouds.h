// Point distributions that are hard for neighbor searches. Each has broken some search before.
#pragma once

#include <array>
#include <cstddef>
#include <ostream>
#include <string>
#include <vector>

#include "dunlin/types.h"
#include "tests/support/random.h"

namespace dunlin::internal {

struct Cloud {
  // Generates point `index` of `count`. Axes past `dimensions` are dropped. For more than three
  // dimensions, the function is called once per three axes.
  using Shape = std::array<double, 3> (*)(size_t index, size_t count, size_t dimensions, Random&);

  std::string name;
  Space space;
  uint32_t dimensions;
  Shape shape;

  // The coordinates of `count` points, in random order.
  std::vector<double> Generate(size_t count, Random& random) const;
};

inline std::ostream& operator<<(std::ostream& out, const Cloud& cloud) { return out << cloud.name; }

const std::vector<Cloud>& Clouds();
std::vector<Cloud> CloudsUpTo(uint32_t dimensions);
const Cloud& CloudNamed(const std::string& name);

}  // namespace dunlin::internal
