#include "tests/support/instruction_sets.h"

#include <hwy/highway.h>
#include <hwy/targets.h>

#include <stdexcept>
#include <string>

#include "absl/cleanup/cleanup.h"
#include "core/search/kernels.h"

namespace dunlin::internal {

void ForEachInstructionSet(const std::function<void()>& run) {
  const absl::Cleanup restore = [] { hwy::SetSupportedTargetsForTest(0); };
  for (const int64_t target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    const std::string name = hwy::TargetName(target);
    if (name != InstructionSet()) throw std::logic_error("cannot switch the kernels to " + name);
    run();
  }
}

}  // namespace dunlin::internal
