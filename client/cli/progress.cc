#include "client/cli/progress.h"

#include <fmt/core.h>
#include <unistd.h>

#include <cstdio>
#include <utility>

namespace dunlin::internal {
namespace {

constexpr double kRedrawSeconds = 0.2;
constexpr size_t kBarWidth = 24;
constexpr char kEraseLine[] = "\r\033[K";

}  // namespace

Progress::Progress(std::string label, bool prints_data)
    : label_(std::move(label)),
      enabled_(isatty(STDERR_FILENO) != 0 && (!prints_data || isatty(STDOUT_FILENO) == 0)) {}

Progress::~Progress() {
  if (drawn_at_ > 0) std::fputs(kEraseLine, stderr);
}

void Progress::Show(size_t done, size_t total) {
  const double now = stopwatch_.seconds();
  if (!enabled_ || done == 0 || now - drawn_at_ < kRedrawSeconds) return;
  drawn_at_ = now;
  const double left = now * static_cast<double>(total - done) / static_cast<double>(done);
  const std::string line =
      fmt::format("{}{} [{:<{}}] {}%, {:.0f}s left", kEraseLine, label_,
                  std::string(kBarWidth * done / total, '='), kBarWidth, 100 * done / total, left);
  std::fputs(line.c_str(), stderr);
}

}  // namespace dunlin::internal
