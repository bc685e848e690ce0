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

bool Progress::IsDue() {
  if (!enabled_ || stopwatch_.seconds() - drawn_at_ < kRedrawSeconds) return false;
  drawn_at_ = stopwatch_.seconds();
  return true;
}

void Progress::Show(double fraction) {
  if (!(fraction > 0) || !IsDue()) return;
  const std::string bar(static_cast<size_t>(kBarWidth * fraction), '=');
  const std::string line =
      fmt::format("{}{} [{:<{}}] {}%, {:.0f}s left", kEraseLine, label_, bar, kBarWidth,
                  static_cast<int>(100 * fraction), drawn_at_ * (1 - fraction) / fraction);
  std::fputs(line.c_str(), stderr);
}

void Progress::ShowCount(size_t done, std::string_view things) {
  if (IsDue()) {
    std::fputs(fmt::format("{}{}: {} {}", kEraseLine, label_, done, things).c_str(), stderr);
  }
}

}  // namespace dunlin::internal
