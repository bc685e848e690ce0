#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>

namespace dunlin::internal {

// Counts durations in buckets that are 1% wide, so that a run of any length takes little memory.
class LatencyHistogram {
 public:
  void Add(double seconds) {
    ++buckets_[static_cast<int>(std::ceil(std::log(std::max(seconds, 1e-9)) / std::log(kGrowth)))];
    ++count_;
    longest_ = std::max(longest_, seconds);
  }

  void Add(const LatencyHistogram& other) {
    for (const auto& [bucket, count] : other.buckets_) buckets_[bucket] += count;
    count_ += other.count_;
    longest_ = std::max(longest_, other.longest_);
  }

  size_t count() const { return count_; }

  // The nearest-rank percentile, rounded up by at most 1%. Exact at 100, and 0 with no durations.
  double Percentile(double percent) const {
    double remaining = percent * static_cast<double>(count_) / 100;
    for (const auto& [bucket, count] : buckets_) {
      remaining -= static_cast<double>(count);
      if (remaining <= 0) return std::min(std::pow(kGrowth, bucket), longest_);
    }
    return longest_;
  }

 private:
  static constexpr double kGrowth = 1.01;

  // Bucket i holds the durations up to kGrowth to the power i.
  std::map<int, size_t> buckets_;
  size_t count_ = 0;
  double longest_ = 0;
};

}  // namespace dunlin::internal
