#include "core/exec/device_copy.h"

#include "base/stopwatch.h"
#include "core/exec/accelerator.h"

namespace dunlin::internal {

void DeviceCopy::MakeIfMissing(Accelerator& accelerator) {
  if (index_ != nullptr || has_failed_ || !accelerator.is_healthy()) return;
  const Stopwatch stopwatch;
  DeviceWork work;
  absl::StatusOr<std::shared_ptr<const DeviceIndex>> copy = accelerator.device().Copy(tree_, work);
  const double seconds = stopwatch.seconds() / static_cast<double>(tree_.size());
  accelerator.WithIndexCosts(tree_.dimensions, tree_.size(),
                             [&](IndexCosts& costs) { costs.ObserveCopy(seconds); });
  accelerator.Record(copy.status(), {.work = work});
  if (copy.ok()) {
    Set(*std::move(copy));
  } else {
    has_failed_ = true;
  }
}

}  // namespace dunlin::internal
