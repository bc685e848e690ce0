#include "bench/postgis_peer.h"

#include <fmt/format.h>
#include <unistd.h>

#include <cmath>
#include <csignal>
#include <filesystem>
#include <numeric>
#include <stdexcept>
#include <vector>

#include "base/stopwatch.h"

namespace dunlin::internal {
namespace {

// PostgreSQL refuses to run as root.
std::vector<std::string> Unprivileged(std::vector<std::string> command) {
  if (geteuid() != 0) return command;
  command.insert(command.begin(), {"setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups",
                                   "--pdeathsig=KILL"});
  return command;
}

std::string OutputOf(const std::vector<std::string>& command) {
  Process process(command);
  if (process.Wait() == 0) return process.out();
  throw std::runtime_error("PostGIS failed; scripts/benchmark provides it: " + process.err());
}

}  // namespace

PostgisPeer::PostgisPeer() {
  if (geteuid() == 0) OutputOf({"chown", "nobody", files_.PathOf("")});
  const std::string data = files_.PathOf("data");
  OutputOf(Unprivileged({"initdb", "--no-sync", "--username=bench", data}));
  server_.emplace(Unprivileged({"postgres", "-D", data, "-k", files_.PathOf(""), "-h", "", "-F",
                                "--shared_buffers=2GB", "--maintenance_work_mem=1GB",
                                "--work_mem=256MB", "--jit=off", "--autovacuum=off"}));
  Eventually([&] {
    return server_->HasExited() || server_->err().find("ready to accept") != std::string::npos;
  });
  Run("CREATE EXTENSION postgis");
}

PostgisPeer::~PostgisPeer() {
  if (!server_) return;
  server_->Signal(SIGQUIT);
  server_->Wait();
}

std::string PostgisPeer::Run(const std::string& sql) {
  return OutputOf({"psql", "-XAqt", "-v", "ON_ERROR_STOP=1", "-h", files_.PathOf(""), "-U", "bench",
                   "-f", files_.Write("command.sql", sql), "postgres"});
}

double PostgisPeer::Replace(std::span<const uint64_t> ids, std::span<const double> points) {
  std::string rows;
  for (size_t i = 0; i < ids.size(); ++i) {
    rows += fmt::format("{}\tPOINT({} {})\n", ids[i], points[2 * i], points[2 * i + 1]);
  }
  const std::string path = files_.Write("rows", rows);
  Run("DROP TABLE IF EXISTS objects; CREATE UNLOGGED TABLE objects (id bigint, at "
      "geometry(Point))");
  const Stopwatch stopwatch;
  Run(fmt::format("COPY objects FROM '{}'; CREATE INDEX ON objects USING gist (at)", path));
  return stopwatch.seconds();
}

double PostgisPeer::Join(std::span<const uint64_t> ids, std::span<const double> kth, uint32_t k) {
  // Each center finds itself first, hence k + 1. The join runs twice, and the first run warms the
  // cache.
  const std::string join = fmt::format(
      "SELECT sum(kth) FROM centers, LATERAL (SELECT max(distance) AS kth, max(id) FROM (SELECT "
      "id, "
      "objects.at <-> centers.at AS distance FROM objects ORDER BY 2 LIMIT {}) found) summary;",
      k + 1);
  const std::string printed = Run(fmt::format(
      "CREATE TEMP TABLE centers AS SELECT at FROM objects WHERE id = ANY('{{{}}}'); ANALYZE;\n"
      "{}\n\\timing on\n{}\n",
      fmt::join(ids, ","), join, join));
  const double expected = std::accumulate(kth.begin(), kth.end(), 0.0);
  if (std::abs(std::stod(printed) - expected) > 1e-9 * expected) {
    throw std::runtime_error("PostGIS disagrees: " + printed);
  }
  return std::stod(printed.substr(printed.find("Time:") + 5)) / 1e3;
}

}  // namespace dunlin::internal
