#pragma once

#include <string_view>
#include <vector>

namespace dunlin::internal {

struct MapFile {
  std::string_view name;
  std::string_view text;
};

// Those of server/map/, as cmake/MapFiles.cmake put them in.
std::vector<MapFile> MapFiles();

}  // namespace dunlin::internal
