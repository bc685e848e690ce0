#include "client/load/workload.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <numeric>
#include <random>

namespace dunlin::internal {

// Where the objects of one kind of workload start, and how they move in a tick.
class Workload::Motion {
 public:
  explicit Motion(uint64_t seed) : random_(seed) {}
  virtual ~Motion() = default;

  // Called once for each object, in order.
  virtual void Place(double* point) = 0;
  virtual void Move(size_t object, double* point) = 0;

 protected:
  double Uniform(double high) { return static_cast<double>(random_() >> 11) * 0x1p-53 * high; }
  size_t Pick(size_t count) { return static_cast<size_t>(Uniform(static_cast<double>(count))); }

  std::array<double, 2> Heading(double length) {
    const double angle = Uniform(2 * std::numbers::pi);
    return {length * std::cos(angle), length * std::sin(angle)};
  }

 private:
  std::mt19937_64 random_;
};

namespace {

// Straight lines, bouncing off the walls.
class UniformMotion final : public Workload::Motion {
 public:
  using Motion::Motion;

  void Place(double* point) override {
    point[0] = Uniform(kWorkloadSide);
    point[1] = Uniform(kWorkloadSide);
    velocities_.push_back(Heading(Uniform(kWorkloadMaxSpeed)));
  }

  void Move(size_t object, double* point) override {
    for (size_t axis = 0; axis < 2; ++axis) {
      double& velocity = velocities_[object][axis];
      point[axis] += velocity;
      if (point[axis] < 0 || point[axis] > kWorkloadSide) {
        point[axis] = point[axis] < 0 ? -point[axis] : 2 * kWorkloadSide - point[axis];
        velocity = -velocity;
      }
    }
  }

 private:
  std::vector<std::array<double, 2>> velocities_;
};

// Each object circles one of 25 hotspots, which keeps every hotspot Gaussian.
class HotspotMotion final : public Workload::Motion {
 public:
  explicit HotspotMotion(uint64_t seed) : Motion(seed) {
    for (auto& hotspot : hotspots_) {
      for (double& axis : hotspot) axis = kMaxOrbit + Uniform(kWorkloadSide - 2 * kMaxOrbit);
    }
  }

  void Place(double* point) override {
    double radius = kMaxOrbit;
    while (radius >= kMaxOrbit) radius = kSigma * std::sqrt(-2 * std::log(1 - Uniform(1)));
    const auto& hotspot = HotspotOf(turns_.size());
    const auto offset = Heading(radius);
    point[0] = hotspot[0] + offset[0];
    point[1] = hotspot[1] + offset[1];
    const double speed = Uniform(2 * kWorkloadMaxSpeed) - kWorkloadMaxSpeed;
    const double angle = speed / std::max(radius, kWorkloadMaxSpeed);
    turns_.push_back({std::cos(angle), std::sin(angle)});
  }

  void Move(size_t object, double* point) override {
    const auto& hotspot = HotspotOf(object);
    const auto [cosine, sine] = turns_[object];
    const double x = point[0] - hotspot[0];
    const double y = point[1] - hotspot[1];
    point[0] = hotspot[0] + x * cosine - y * sine;
    point[1] = hotspot[1] + x * sine + y * cosine;
  }

 private:
  static constexpr size_t kHotspots = 25;
  static constexpr double kSigma = 500;
  static constexpr double kMaxOrbit = 5 * kSigma;

  const std::array<double, 2>& HotspotOf(size_t object) const {
    return hotspots_[object % kHotspots];
  }

  std::array<std::array<double, 2>, kHotspots> hotspots_{};
  std::vector<std::array<double, 2>> turns_;
};

// An irregular grid of streets, with blocks five times as long at the edge as downtown. Objects
// keep their speed, and turn at random at each crossing.
class StreetMotion final : public Workload::Motion {
 public:
  explicit StreetMotion(uint64_t seed) : Motion(seed) {
    const auto along = [&](size_t line) {
      const double t = 2 * (static_cast<double>(line) + 0.3 + Uniform(0.4)) / kLines - 1;
      return kWorkloadSide / 2 * (1 + (3 * t + 4 * t * t * t) / 7);
    };
    for (size_t i = 0; i < kLines * kLines; ++i) {
      crossings_.push_back({along(i % kLines), along(i / kLines)});
    }
  }

  void Place(double* point) override {
    // Uniform over the length of the network, which is the motion's stationary distribution.
    Trip trip{.speed = Uniform(kWorkloadMaxSpeed)};
    do {
      trip.from = static_cast<uint32_t>(Pick(crossings_.size()));
      trip.to = Turn(trip.from);
      trip.traveled = Uniform(kLongestBlock);
    } while (trip.traveled >= Length(trip));
    trips_.push_back(trip);
    Locate(trip, point);
  }

  void Move(size_t object, double* point) override {
    Trip& trip = trips_[object];
    trip.traveled += trip.speed;
    while (trip.traveled >= Length(trip)) {
      trip.traveled -= Length(trip);
      trip.from = trip.to;
      trip.to = Turn(trip.from);
    }
    Locate(trip, point);
  }

 private:
  static constexpr size_t kLines = 128;
  static constexpr double kLongestBlock = 3.2 * kWorkloadSide / kLines;

  struct Trip {
    uint32_t from = 0;
    uint32_t to = 0;
    double traveled = 0;
    double speed = 0;
  };

  uint32_t Turn(uint32_t from) {
    while (true) {
      const size_t way = Pick(4);
      std::array<size_t, 2> cell = {from % kLines, from / kLines};
      cell[way / 2] = way % 2 == 0 ? cell[way / 2] + 1 : cell[way / 2] - 1;
      if (cell[way / 2] < kLines) return static_cast<uint32_t>(cell[1] * kLines + cell[0]);
    }
  }

  double Length(const Trip& trip) const {
    const double x = crossings_[trip.to][0] - crossings_[trip.from][0];
    const double y = crossings_[trip.to][1] - crossings_[trip.from][1];
    return std::sqrt(x * x + y * y);
  }

  void Locate(const Trip& trip, double* point) const {
    const double fraction = trip.traveled / Length(trip);
    for (size_t axis = 0; axis < 2; ++axis) {
      point[axis] = std::lerp(crossings_[trip.from][axis], crossings_[trip.to][axis], fraction);
    }
  }

  std::vector<std::array<double, 2>> crossings_;
  std::vector<Trip> trips_;
};

std::unique_ptr<Workload::Motion> MakeMotion(WorkloadKind kind, uint64_t seed) {
  if (kind == WorkloadKind::kUniform) return std::make_unique<UniformMotion>(seed);
  if (kind == WorkloadKind::kHotspots) return std::make_unique<HotspotMotion>(seed);
  return std::make_unique<StreetMotion>(seed);
}

}  // namespace

const std::map<std::string, WorkloadKind>& WorkloadKinds() {
  static const std::map<std::string, WorkloadKind> kKinds = {{"uniform", WorkloadKind::kUniform},
                                                             {"hotspots", WorkloadKind::kHotspots},
                                                             {"streets", WorkloadKind::kStreets}};
  return kKinds;
}

Workload::Workload(WorkloadKind kind, size_t objects, uint64_t seed, bool shuffled)
    : ids_(objects), coordinates_(2 * objects), motion_(MakeMotion(kind, seed)) {
  std::iota(ids_.begin(), ids_.end(), 0);
  if (shuffled) std::shuffle(ids_.begin(), ids_.end(), std::mt19937_64(~seed));
  for (size_t i = 0; i < objects; ++i) motion_->Place(&coordinates_[2 * i]);
}

Workload::~Workload() = default;

void Workload::Advance() {
  for (size_t i = 0; i < ids_.size(); ++i) Move(i);
}

void Workload::Move(size_t object) { motion_->Move(object, &coordinates_[2 * object]); }

}  // namespace dunlin::internal
