#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "tests/support/process.h"

namespace dunlin::internal {

// PostgreSQL with PostGIS, on a socket in a temporary directory. All favors it: the table is not
// logged, fits its buffers, holds plane geometry, and no row is sent to a client.
class PostgisPeer {
 public:
  PostgisPeer();
  PostgisPeer(const PostgisPeer&) = delete;
  PostgisPeer& operator=(const PostgisPeer&) = delete;
  ~PostgisPeer();

  // Seconds to fill the table anew and index it.
  double Replace(std::span<const uint64_t> ids, std::span<const double> points);
  // Seconds for a lateral KNN join of these. Throws unless it finds these k-th distances.
  double Join(std::span<const uint64_t> ids, std::span<const double> kth, uint32_t k);

 private:
  // Returns what it prints.
  std::string Run(const std::string& sql);

  TempDirectory files_;
  std::optional<Process> server_;
};

}  // namespace dunlin::internal
