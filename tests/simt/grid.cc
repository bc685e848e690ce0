#include "tests/simt/grid.h"

#include <cuda_runtime.h>

#include <algorithm>
#include <bit>
#include <boost/context/fiber.hpp>
#include <boost/context/protected_fixedsize_stack.hpp>
#include <memory>
#include <numeric>
#include <vector>

#include "tests/simt/fault.h"

// NOLINTBEGIN(readability-identifier-naming,bugprone-reserved-identifier): the linker's names.
extern "C" char __start_simt_shared[] __attribute__((weak));
extern "C" char __stop_simt_shared[] __attribute__((weak));
// NOLINTEND(readability-identifier-naming,bugprone-reserved-identifier)

namespace dunlin::internal::simt {
namespace {

constexpr uint32_t kWarpSize = 32;
constexpr size_t kStackBytes = size_t{256} << 10;

struct Thread {
  enum State { kReady, kAtBarrier, kInWarpOperation, kDone };

  boost::context::fiber fiber;
  boost::context::fiber scheduler;
  State state = kDone;
  int barrier_line = 0;
  WarpOperation operation = WarpOperation::kSync;
  uint32_t mask = 0;
  uint32_t value = 0;
  uint32_t source = 0;
  uint32_t result = 0;
};

// Runs one thread block at a time, and reuses its fibers for every block.
class Block {
 public:
  void Run(uint32_t size, const std::function<void()>& body, std::mt19937_64& random) {
    body_ = &body;
    size_ = size;
    while (threads_.size() < size) AddThread();
    std::fill(__start_simt_shared, __stop_simt_shared, static_cast<char>(kPoison));
    for (uint32_t i = 0; i < size; ++i) threads_[i]->state = Thread::kReady;
    warps_.resize((size + kWarpSize - 1) / kWarpSize);
    std::iota(warps_.begin(), warps_.end(), 0);
    do {
      // Each warp runs as far as it can before the next starts. That is the worst schedule for a
      // kernel that lacks a barrier.
      std::ranges::shuffle(warps_, random);
      for (const uint32_t warp : warps_) RunWarp(warp * kWarpSize, random);
    } while (ReleaseBarrier());
  }

  Thread* current() const { return current_; }

  void Suspend(Thread::State state) {
    Thread& thread = *current_;
    thread.state = state;
    thread.scheduler = std::move(thread.scheduler).resume();
  }

 private:
  void AddThread() {
    Thread* const thread = threads_.emplace_back(std::make_unique<Thread>()).get();
    thread->fiber = boost::context::fiber(
        std::allocator_arg, boost::context::protected_fixedsize_stack(kStackBytes),
        [this, thread](boost::context::fiber&& scheduler) -> boost::context::fiber {
          thread->scheduler = std::move(scheduler);
          while (true) {
            (*body_)();
            Suspend(Thread::kDone);
          }
        });
  }

  void RunWarp(uint32_t first, std::mt19937_64& random) {
    do {
      // An odd step from a random start visits every lane.
      const uint64_t bits = random();
      for (uint32_t turn = 0; turn < kWarpSize; ++turn) {
        const uint32_t index = first + (turn * (bits | 1) + (bits >> 32)) % kWarpSize;
        if (index >= size_ || threads_[index]->state != Thread::kReady) continue;
        threadIdx.x = index;
        current_ = threads_[index].get();
        current_->fiber = std::move(current_->fiber).resume();
      }
      current_ = nullptr;
    } while (CompleteWarpOperations(first));
  }

  // Called when no lane of the warp can run. Completes one warp operation whose lanes have all
  // arrived, and aborts if lanes wait but there is no such operation. Returns false if no lane
  // waits.
  bool CompleteWarpOperations(uint32_t first) {
    uint32_t waiting = 0;
    for (uint32_t lane = 0; lane < kWarpSize && first + lane < size_; ++lane) {
      if (threads_[first + lane]->state == Thread::kInWarpOperation) waiting |= 1U << lane;
    }
    if (waiting == 0) return false;
    for (uint32_t rest = waiting; rest != 0; rest &= rest - 1) {
      const Thread& leader = *threads_[first + std::countr_zero(rest)];
      if ((leader.mask & ~waiting) == 0 && Complete(first, leader)) return true;
    }
    Fault("wrong warp mask: it names a lane that has exited, or waits for something else");
  }

  bool Complete(uint32_t first, const Thread& leader) {
    uint32_t ballot = 0;
    for (uint32_t rest = leader.mask; rest != 0; rest &= rest - 1) {
      const Thread& thread = *threads_[first + std::countr_zero(rest)];
      if (thread.mask != leader.mask || thread.operation != leader.operation) return false;
      ballot |= (thread.value & 1) << std::countr_zero(rest);
    }
    for (uint32_t rest = leader.mask; rest != 0; rest &= rest - 1) {
      Thread& thread = *threads_[first + std::countr_zero(rest)];
      const bool shuffles = thread.operation == WarpOperation::kShuffle;
      thread.result = shuffles ? threads_[first + thread.source]->value : ballot;
      thread.state = Thread::kReady;
    }
    return true;
  }

  bool ReleaseBarrier() {
    const Thread::State state = threads_[0]->state;
    for (uint32_t i = 0; i < size_; ++i) {
      Thread& thread = *threads_[i];
      if (thread.state != state ||
          (state == Thread::kAtBarrier && thread.barrier_line != threads_[0]->barrier_line)) {
        Fault("divergent barrier: the threads of a block are not all at one __syncthreads");
      }
      thread.state = Thread::kReady;
    }
    return state == Thread::kAtBarrier;
  }

  const std::function<void()>* body_ = nullptr;
  uint32_t size_ = 0;
  std::vector<std::unique_ptr<Thread>> threads_;
  std::vector<uint32_t> warps_;
  Thread* current_ = nullptr;
};

Block& GetBlock() {
  // Never destroyed, since its fibers never end.
  static auto* const kBlock = new Block;
  return *kBlock;
}

}  // namespace

void RunGrid(uint32_t blocks, uint32_t block_size, const std::function<void()>& thread,
             std::mt19937_64& random) {
  std::vector<uint32_t> order(blocks);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::shuffle(order, random);
  blockDim.x = block_size;
  for (const uint32_t block : order) {
    blockIdx.x = block;
    GetBlock().Run(block_size, thread, random);
  }
}

bool IsInKernel() { return GetBlock().current() != nullptr; }

}  // namespace dunlin::internal::simt

inline namespace simt_cuda {

namespace simt = dunlin::internal::simt;

dim3 threadIdx;
dim3 blockIdx;
dim3 blockDim;

uint32_t RunWarpOperation(WarpOperation operation, uint32_t mask, uint32_t value, uint32_t source) {
  if ((mask >> threadIdx.x % simt::kWarpSize & 1) == 0 ||
      (operation == WarpOperation::kShuffle && (mask >> source & 1) == 0)) {
    simt::Fault("wrong warp mask: it leaves out the calling lane, or the one that is read");
  }
  simt::Thread& thread = *simt::GetBlock().current();
  thread.operation = operation;
  thread.mask = mask;
  thread.value = value;
  thread.source = source;
  simt::GetBlock().Suspend(simt::Thread::kInWarpOperation);
  return thread.result;
}

void __syncthreads(int line) {
  simt::GetBlock().current()->barrier_line = line;
  simt::GetBlock().Suspend(simt::Thread::kAtBarrier);
}

}  // namespace simt_cuda
