#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "tests/support/process.h"

namespace dunlin::internal {

// PostgreSQL with PostGIS, on a socket in a temporary directory. The setup favors it: the table is
// unlogged, fits in the buffer cache and holds planar geometry, and no row is sent to a client.
class PostgisPeer {
 public:
  PostgisPeer();
  PostgisPeer(const PostgisPeer&) = delete;
  PostgisPeer& operator=(const PostgisPeer&) = delete;
  ~PostgisPeer();

  // Seconds to reload the table and index it.
  double Replace(std::span<const uint64_t> ids, std::span<const double> points);
  // Seconds for a lateral KNN join centered on `ids`. Throws unless the k-th neighbor distances add
  // up to those of `kth`.
  double Join(std::span<const uint64_t> ids, std::span<const double> kth, uint32_t k);

 private:
  // Runs `sql` with psql, and returns its output.
  std::string Run(const std::string& sql);

  TempDirectory files_;
  std::optional<Process> server_;
};

}  // namespace dunlin::internal
