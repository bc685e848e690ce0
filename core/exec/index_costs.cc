#include "core/exec/index_costs.h"

namespace dunlin::internal {
namespace {

// The first build of a trial allocates memory and partitions space, so it takes two to judge.
constexpr int kBuildsPerTrial = 2;
constexpr int kMinBuildsBetweenTrials = 64;
// Trials of the slower side add at most this share to the time of all builds.
constexpr double kTrialShare = 0.01;
// While copies seem too slow to make, their time shrinks by this with each build. So one that was
// slow only because it was the first is measured again.
constexpr double kCopyDiscount = 0.98;

}  // namespace

void IndexCosts::ObserveBuild(bool on_device, double seconds) {
  (on_device ? on_device_ : on_host_).Observe(seconds);
  // A tree from the host must still be copied, or else its searches do without the device.
  const double host_cost = on_host_.value() + std::min(copy_.value(), saved_);
  if (saved_ > 0 && spent_ == 0 && !prefers_device_) copy_.Discount(kCopyDiscount);
  saved_ = spent_ = 0;
  if (on_device != prefers_device_) {
    debt_ += std::max(seconds - (on_device ? host_cost : on_device_.value()), 0.0);
    trial_builds_left_ = std::max(trial_builds_left_ - 1, 0);
    if (trial_builds_left_ > 0) return;
  } else {
    debt_ = std::max(debt_ - kTrialShare * seconds, 0.0);
    builds_until_trial_ = std::max(builds_until_trial_ - 1, 0);
  }
  prefers_device_ = on_device_.value() != 0 && on_device_.value() < host_cost;
  if (builds_until_trial_ > 0 || debt_ > 0) return;
  builds_until_trial_ = kMinBuildsBetweenTrials;
  trial_builds_left_ = kBuildsPerTrial;
}

void IndexCosts::ObserveCopy(double seconds) {
  copy_.Observe(seconds);
  spent_ += seconds;
}

}  // namespace dunlin::internal
