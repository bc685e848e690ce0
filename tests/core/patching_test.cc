// Ticks in which few objects move, and whose index is therefore mended and not built anew.
#include <string>
#include <vector>

#include "core/catalog.h"
#include "tests/support/clouds.h"
#include "tests/support/engine_fixture.h"

namespace dunlin::internal {
namespace {

class PatchingTest : public EngineFixture {
 protected:
  uint32_t patches() {
    return OrThrow(Catalog::Of(engine).Find("c"))->Newest()->objects->patches();
  }

  // Reports `count` random objects of the first `among`, some maybe twice, anywhere in the cloud.
  void MoveSome(const Cloud& cloud, size_t count, size_t among, Oracle* oracle = nullptr) {
    std::vector<uint64_t> ids(count);
    for (uint64_t& id : ids) id = 1 + random.Below(among);
    const std::vector<double> points = cloud.Generate(count, random);
    const Batch batch{.ids = {.numbers = ids}, .coordinates = points, .end_tick = true};
    Apply(batch);
    if (oracle != nullptr) oracle->Apply(batch);
  }

  Random random;
};

TEST_F(PatchingTest, AnswersAreThoseOfBruteForce) {
  for (const char* const name : {"Uniform2D", "Uniform3D", "Poles", "TwoSpots2D"}) {
    SCOPED_TRACE(name);
    const Cloud& cloud = CloudNamed(name);
    Create(cloud.space, cloud.dimensions);
    Oracle oracle(cloud.space, cloud.dimensions);
    const std::vector<uint64_t> ids = FirstNumbers(600);
    const std::vector<double> points = cloud.Generate(ids.size(), random);
    Put(points);
    oracle.Apply({.ids = {.numbers = ids}, .coordinates = points, .end_tick = true});
    for (int tick = 0; tick < 8; ++tick) MoveSome(cloud, 30, ids.size(), &oracle);
    EXPECT_TRUE(patches() > 0 || name == std::string("TwoSpots2D"));
    for (const Centers& centers : {Centers(AllObjects()), Centers(Members{{.numbers = ids}})}) {
      const NearestQuery query{.centers = centers, .k = 6, .output = {.with_coordinates = true}};
      EXPECT_EQ(Difference(Ask(query), oracle.Nearest(query)), "");
    }
    EXPECT_EQ(Difference(SubjectOf(engine).objects("c"), oracle.Objects()), "");
    OrThrow(engine.DeleteCollection("c"));
  }
}

TEST_F(PatchingTest, ManyMovesANewcomerOrAFarStrayGetANewIndex) {
  const Cloud& cloud = CloudNamed("Uniform2D");
  Create();
  Put(cloud.Generate(20'000, random));
  const auto patches_after = [&](uint64_t id, double x) {
    MoveSome(cloud, 200, 20'000);
    EXPECT_GT(patches(), 0);
    const std::vector<double> point = {x, 0};
    Apply({.ids = {.numbers = {&id, 1}}, .coordinates = point, .end_tick = true});
    return patches();
  };
  EXPECT_EQ(patches_after(1, 0), 2);
  EXPECT_EQ(patches_after(30'000, 0), 0);
  EXPECT_EQ(patches_after(1, 1e15), 0);
  MoveSome(cloud, 5000, 20'000);
  EXPECT_EQ(patches(), 0);
}

}  // namespace
}  // namespace dunlin::internal
