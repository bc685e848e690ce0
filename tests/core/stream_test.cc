// Checks that an answer's chunks are produced only as fast as their reader takes them.
#include <atomic>
#include <chrono>
#include <memory>
#include <new>
#include <thread>
#include <vector>

#include "base/buffer.h"
#include "core/exec/chunk_stream.h"
#include "tests/support/matchers.h"
#include "tests/support/process.h"

namespace dunlin::internal {
namespace {

using Filler = std::function<void(size_t, const std::atomic<bool>&)>;

class ScriptedPlan final : public Plan {
 public:
  ScriptedPlan(size_t chunks, Filler fill)
      : all_{0, static_cast<uint32_t>(chunks)}, fill_(std::move(fill)) {}

  Shape shape() const override { return {.rows = all_.size(), .is_small = all_.size() == 1}; }
  std::span<const Range> queries() const override { return {&all_, 1}; }
  ResumePoint Fill(const Job& job, const std::atomic<bool>& cancelled,
                   Chunk& chunk) const override {
    fill_(job.number, cancelled);
    chunk.found.matches.tick = job.queries.at(0).begin;
    return {.finished = 1};
  }
  double SparsenessAt(uint32_t /*query*/) const override { return 0; }
  absl::Status SearchOnDevice(const DeviceBatch& /*batch*/) const override {
    return absl::UnimplementedError("this plan is for the workers");
  }

 private:
  Range all_;
  Filler fill_;
};

class ChunkStreamTest : public ::testing::Test {
 protected:
  std::unique_ptr<ChunkStream> Start(size_t chunks, Filler fill) {
    return std::make_unique<ChunkStream>(std::make_unique<ScriptedPlan>(chunks, std::move(fill)),
                                         workers);
  }
  // Runs another answer to its end, and returns how many distinct chunks it had.
  size_t Drain(size_t chunks) {
    const auto stream = Start(chunks, [](size_t, const std::atomic<bool>&) {});
    std::vector<bool> seen(chunks);
    while (const auto chunk = stream->Next()) seen.at(chunk->found.matches.tick) = true;
    return std::ranges::count(seen, true);
  }

  // Outlives the workers' tasks, which a test does not wait for.
  const std::shared_ptr<std::atomic<int>> count = std::make_shared<std::atomic<int>>();
  const std::shared_ptr<Workers> workers = std::make_shared<Workers>(1);
};

TEST_F(ChunkStreamTest, AStalledReaderHoldsAFewChunksAndNoWorker) {
  const auto stalled = Start(1000, [count = count](size_t, const std::atomic<bool>&) { ++*count; });
  EXPECT_EQ(Drain(200), 200);
  EXPECT_LE(*count, 3);
}

TEST_F(ChunkStreamTest, DestroyingAStreamCancelsTheChunkUnderWayAndDropsTheRest) {
  auto stream = Start(1000, [count = count](size_t, const std::atomic<bool>& cancelled) {
    ++*count;
    if (Eventually([&] { return cancelled.load(); })) *count += 100;
  });
  ASSERT_TRUE(Eventually([&] { return *count == 1; }));
  EXPECT_FALSE(stream->WaitFor(std::chrono::milliseconds(1)));
  stream.reset();
  EXPECT_EQ(Drain(20), 20);
  EXPECT_EQ(*count, 101);
}

TEST_F(ChunkStreamTest, ASmallPlanRunsOnTheReadersThread) {
  std::thread::id filler;
  Start(1, [&](size_t, const std::atomic<bool>&) { filler = std::this_thread::get_id(); })->Next();
  EXPECT_EQ(filler, std::this_thread::get_id());
}

TEST_F(ChunkStreamTest, AWorkersExceptionReachesTheReader) {
  const auto stream = Start(5, [](size_t, const std::atomic<bool>&) { throw std::bad_alloc(); });
  EXPECT_THROW(stream->Next(), std::bad_alloc);
  EXPECT_EQ(Drain(5), 5);
}

TEST(BufferTest, ALargeOneIsReusedUntilSparesAreReleased) {
#ifdef __SANITIZE_ADDRESS__
  GTEST_SKIP() << "buffers come from the heap under AddressSanitizer";
#endif
  constexpr size_t kBytes = size_t{6} << 20;
  const auto swap_first_byte = [](char next) {
    auto* const memory = static_cast<char*>(AllocateBuffer(kBytes));
    const char previous = std::exchange(*memory, next);
    FreeBuffer(memory, kBytes);
    return previous;
  };
  ReleaseSpareBuffers({});
  swap_first_byte(7);
  ReleaseSpareBuffers(std::chrono::hours(1));
  EXPECT_EQ(swap_first_byte(7), 7);
  ReleaseSpareBuffers({});
  EXPECT_EQ(swap_first_byte(7), 0);
}

}  // namespace
}  // namespace dunlin::internal
