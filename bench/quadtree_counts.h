// What one tick and its self-join cost with the quadtree, apart from the device's own time.
#pragma once

#include <cstddef>
#include <cstdint>
#include <nlohmann/json.hpp>
#include <string>

#include "gpu/runtime/options.h"

namespace dunlin::internal {

struct TickOptions {
  size_t objects = 1'000'000;
  uint32_t k = 32;
  GpuOptions device;
  // How often to time the host's side. 0 leaves those figures out.
  int rounds = 9;
};

// The figures of a tick that keeps the previous tick's partition. docs/gpu.md describes them.
nlohmann::ordered_json MeasureQuadtreeTick(const std::string& workload, const TickOptions& options);

}  // namespace dunlin::internal
