#pragma once

#include <string_view>
#include <vector>

namespace dunlin::internal {

struct MapFile {
  std::string_view name;
  std::string_view text;
};

// The map page's static files, which cmake/MapFiles.cmake compiles into the program.
std::vector<MapFile> MapFiles();

}  // namespace dunlin::internal
