#include "bench/scene.h"

#include <algorithm>
#include <numeric>

#include "client/formats/point_file.h"
#include "tests/support/or_throw.h"

namespace dunlin::internal {

std::vector<double> DegreesOf(const Workload& workload) {
  std::vector<double> degrees(workload.coordinates().begin(), workload.coordinates().end());
  for (size_t i = 0; i < degrees.size(); i += 2) {
    degrees[i] = -97.85 + degrees[i] / 96'000;
    degrees[i + 1] = 30.15 + degrees[i + 1] / 111'000;
  }
  return degrees;
}

Scene::Scene(WorkloadKind kind, Geometry geometry, const BenchOptions& options) {
  placement_ = PlacementOf(workload_.emplace(kind, options.objects, kBenchSeed, options.shuffle));
  if (geometry == Geometry::kPlane) return;
  if (geometry == Geometry::kGlobe) placement_.space = Space::kGeographic;
  if (geometry == Geometry::kCube) {
    heights_.emplace(kind, options.objects, kBenchSeed + 1, false);
    placement_.dimensions = 3;
  }
  coordinates_.resize(options.objects * placement_.dimensions);
  placement_.coordinates = coordinates_;
  Project();
}

Scene::Scene(const std::string& path) {
  PointFile file =
      OrThrow(OrThrow(PointReader::Open(OrThrow(ByteFile::Open(path)), {})).Read(SIZE_MAX));
  ids_.resize(file.size());
  std::iota(ids_.begin(), ids_.end(), 0);
  coordinates_ = std::move(file.coordinates);
  placement_ = {file.spec.space, file.spec.dimensions, ids_, coordinates_};
}

void Scene::Advance() {
  if (workload_) workload_->Advance();
  if (heights_) heights_->Advance();
  Project();
}

void Scene::Project() {
  if (!workload_ || coordinates_.empty()) return;
  if (!heights_) {
    std::ranges::copy(DegreesOf(*workload_), coordinates_.begin());
    return;
  }
  for (size_t i = 0; i < placement_.ids.size(); ++i) {
    std::copy_n(&workload_->coordinates()[2 * i], 2, &coordinates_[3 * i]);
    coordinates_[3 * i + 2] = heights_->coordinates()[2 * i];
  }
}

}  // namespace dunlin::internal
