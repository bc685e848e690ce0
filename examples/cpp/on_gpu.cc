// Finds the neighbors of 100,000 objects on a GPU, or says why it cannot and uses the CPU.
#include <iostream>
#include <vector>

#include "dunlin/engine.h"
#include "dunlin/gpu.h"

namespace {

absl::Status Run() {
  const auto gpu = dunlin::Gpu::Open({.max_memory_bytes = size_t{1} << 30});
  if (gpu.ok()) {
    std::cerr << "searching on " << (*gpu)->name() << '\n';
  } else {
    std::cerr << gpu.status().message() << '\n';
  }
  dunlin::Engine engine({.gpu = gpu.value_or(nullptr)});

  std::vector<uint64_t> ids;
  std::vector<double> points;
  for (int x = 0; x < 400; ++x) {
    for (int y = 0; y < 250; ++y) {
      ids.push_back(ids.size());
      points.insert(points.end(), {static_cast<double>(x), static_cast<double>(y)});
    }
  }
  const dunlin::CollectionSpec spec{.name = "grid", .space = dunlin::Space::kEuclidean};
  const dunlin::Batch batch{.ids = {.numbers = ids}, .coordinates = points, .end_tick = true};
  if (const auto made = engine.CreateCollection(spec); !made.ok()) return made.status();
  if (const auto moved = engine.Update(spec.name, batch); !moved.ok()) return moved.status();
  const auto snapshot = engine.GetSnapshot(spec.name);
  if (!snapshot.ok()) return snapshot.status();
  auto stream = snapshot->Nearest({.centers = dunlin::AllObjects(), .k = 8});
  if (!stream.ok()) return stream.status();
  size_t neighbors = 0;
  while (const auto matches = stream->Next()) neighbors += matches->ids.size();
  std::cout << neighbors << " neighbors\n";
  return absl::OkStatus();
}

}  // namespace

// NOLINTNEXTLINE(bugprone-exception-escape)
int main() {
  const absl::Status status = Run();
  if (!status.ok()) std::cerr << status << '\n';
  return status.ok() ? 0 : 1;
}
