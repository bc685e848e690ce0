#include "tests/support/backends.h"

#include <stdexcept>
#include <utility>

#include "tests/simt/harness.h"
#include "tests/support/instruction_sets.h"
#include "tests/support/or_throw.h"
#include "tests/support/random.h"

namespace dunlin::internal {
namespace {

absl::StatusOr<std::shared_ptr<const Device>> OpenFor(const BackendCase& each,
                                                      const GpuOptions& options) {
  return each.is_simulated() ? simulated_gpu::Open(options) : gpu::Open(options);
}

void ResetHarness() { simt::Reset(Random().Bits()); }

}  // namespace

bool HasRealGpu() {
  static const bool kFound = gpu::Open().ok();
  return kFound;
}

std::shared_ptr<const Device> OpenTestDevice(const GpuOptions& options) {
  ResetHarness();
  return OrThrow(OpenFor({Backend::kGpu}, options));
}

void BackendCase::ForEachVariant(const std::function<void()>& run) const {
  if (backend == Backend::kCpu) {
    ForEachInstructionSet(run);
  } else {
    run();
  }
}

std::ostream& operator<<(std::ostream& out, const BackendCase& each) {
  if (each.backend == Backend::kCpu) return out << "Cpu";
  constexpr const char* kMethods[] = {"", "Quadtree", "KdTree", "LeafBuffers", "Grid"};
  return out << (each.backend == Backend::kGpu ? "Gpu" : "Hybrid")
             << kMethods[static_cast<size_t>(each.method)];
}

std::vector<BackendCase> Backends() {
  return {{Backend::kCpu}, {Backend::kGpu}, {Backend::kHybrid}};
}

std::vector<BackendCase> OtherMethods() {
  return {{.backend = Backend::kGpu, .method = GpuMethod::kKdTree},
          {.backend = Backend::kGpu, .method = GpuMethod::kLeafBuffers},
          {.backend = Backend::kGpu, .method = GpuMethod::kGrid}};
}

std::vector<BackendCase> EveryMethodInHarness() {
  std::vector<BackendCase> cases = OtherMethods();
  cases.push_back({Backend::kGpu});
  for (BackendCase& each : cases) each.needs_harness = true;
  return cases;
}

BackendOptions OptionsFor(const BackendCase& each, const GpuOptions& options) {
  ResetHarness();
  GpuOptions device = options;
  device.method = each.method;
  device.kd_leaf_size = kKdLeafSize;
  // So that the harness guards the exact end of each array, and poisons it.
  device.spare_life = {};
  return {
      .backend = each.backend,
      .device = device,
      .open_device = [each](const GpuOptions& given) { return OpenFor(each, given); },
      .accelerator = {.shared = each.backend != Backend::kGpu,
                      .goes_by_cost = false,
                      .max_threads_to_finish_rows = each.backend == Backend::kGpu ? SIZE_MAX : 0,
                      .min_objects = 0,
                      .min_queries = 0}};
}

std::shared_ptr<Accelerator> AcceleratorFor(const BackendCase& each, const GpuOptions& options) {
  if (each.backend == Backend::kCpu) return nullptr;
  const BackendOptions backend = OptionsFor(each, options);
  return std::make_shared<Accelerator>(OrThrow(backend.open_device(backend.device)),
                                       backend.accelerator);
}

std::shared_ptr<DeviceRows> SearchAtOnce(const DeviceIndex& index, const NearestTask& task,
                                         std::span<const Range> queries, DeviceWork& work) {
  std::shared_ptr<DeviceRows> rows;
  const auto keep = [&](std::shared_ptr<DeviceRows> slice) { rows = std::move(slice); };
  OrThrow(
      index.Search(task, {.queries = queries, .cancelled = false, .deliver = keep, .work = work}));
  if (rows->queries.size() != SizeOf(queries)) throw std::logic_error("more than one slice");
  return rows;
}

}  // namespace dunlin::internal
