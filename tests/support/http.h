#pragma once

#include <string>

namespace dunlin::internal {

// The status code and the body, as in "200 ok\n".
std::string HttpGet(const std::string& address, const std::string& path);

// The value of a series such as `dunlin_rpcs_in_flight{method="Nearest"}`, or -1.
double MetricAt(const std::string& address, const std::string& series);

}  // namespace dunlin::internal
