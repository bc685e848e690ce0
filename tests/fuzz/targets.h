// What the fuzzers run, in libFuzzer and in the test suite.
#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace dunlin::internal {

struct FuzzTarget {
  // Returns whether the input was valid. Throws if Dunlin violates its contract.
  bool (*run)(std::string_view input);
  // Valid inputs, to start from.
  std::vector<std::string> seeds;
};

FuzzTarget FileTarget();

// "files", "json", "records" and "requests".
std::map<std::string, FuzzTarget> FuzzTargets();

}  // namespace dunlin::internal
