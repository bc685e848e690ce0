#pragma once

#include <algorithm>
#include <limits>

namespace dunlin::internal {

// Decides from measured times where to build trees of about one size, and whether to copy one that
// the host built to the device. All times are in seconds per object. There are no threads or clocks
// here.
class IndexCosts {
 public:
  // The side that has been cheaper, except in a trial of the other. Builds start on the host.
  bool ShouldBuildOnDevice() const { return prefers_device_ != (trial_builds_left_ > 0); }
  void ObserveBuild(bool on_device, double seconds);

  // Whether searches on the device would pay for a copy, if the next one saves this much.
  bool IsCopyRepaidBy(double savings) const {
    return savings > 0 && saved_ + savings >= spent_ + copy_.value();
  }
  void ObserveCopy(double seconds);
  // What the device saved in an answer, or would have saved if it had had the tree.
  void AddSavings(double savings) { saved_ += savings; }

 private:
  // The lesser of the last two times, since a cold cache or a busy machine only ever adds. 0 until
  // there is one.
  class RecentTime {
   public:
    void Observe(double seconds) {
      value_ = std::min(last_, seconds);
      last_ = seconds;
    }
    void Discount(double factor) { value_ *= factor; }
    double value() const { return value_; }

   private:
    double last_ = std::numeric_limits<double>::infinity();
    double value_ = 0;
  };

  RecentTime on_host_;
  RecentTime on_device_;
  RecentTime copy_;
  // By searches, and on copies, since the last build.
  double saved_ = 0;
  double spent_ = 0;
  bool prefers_device_ = false;
  int builds_until_trial_ = 4;
  int trial_builds_left_ = 0;
  // The time that trials have lost, and that later builds have yet to make up for.
  double debt_ = 0;
};

}  // namespace dunlin::internal
