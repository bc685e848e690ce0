#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "base/stopwatch.h"

namespace dunlin::internal {

// A progress bar on standard error, erased at the end. It is drawn only on a terminal, and only
// once the work has taken 0.2 s.
class Progress {
 public:
  // If the work `prints_data` and standard output is a terminal, no bar is drawn.
  Progress(std::string label, bool prints_data);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  void Show(size_t done, size_t total) {
    Show(static_cast<double>(done) / static_cast<double>(total));
  }
  // `fraction` is from 0 to 1.
  void Show(double fraction);
  // For work whose total is not known.
  void ShowCount(size_t done, std::string_view things);

 private:
  bool IsDue();

  const std::string label_;
  const bool enabled_;
  const Stopwatch stopwatch_;
  double drawn_at_ = 0;
};

}  // namespace dunlin::internal
