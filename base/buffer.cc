#include "base/buffer.h"

#include <sys/mman.h>

#include <algorithm>
#include <chrono>
#include <cstdint>

#include "absl/base/thread_annotations.h"
#include "absl/container/inlined_vector.h"
#include "absl/synchronization/mutex.h"

namespace dunlin::internal {
namespace {

constexpr size_t kCacheLine = 64;
constexpr size_t kHugePage = size_t{2} << 20;

#ifdef __SANITIZE_ADDRESS__
constexpr bool kHasAddressSanitizer = true;
#else
constexpr bool kHasAddressSanitizer = false;
#endif

// Large buffers come straight from mmap, so that their memory can be returned no matter which
// thread allocated it. Not under AddressSanitizer, which detects overruns only on the heap.
bool IsMapped(size_t bytes) { return !kHasAddressSanitizer && bytes >= kHugePage; }

// The aligned operator new is several times as slow as the plain one, and a small tick or a lone
// query makes dozens of buffers. So this asks for a cache line more, and keeps the distance to the
// start in the byte before the buffer. AddressSanitizer needs the exact size.
void* AllocateOnHeap(size_t bytes) {
  if (kHasAddressSanitizer) return ::operator new(bytes, std::align_val_t{kCacheLine});
  auto* const start = static_cast<uint8_t*>(::operator new(bytes + kCacheLine));
  const size_t lead = kCacheLine - reinterpret_cast<uintptr_t>(start) % kCacheLine;
  start[lead - 1] = static_cast<uint8_t>(lead);
  return start + lead;
}

void FreeOnHeap(void* memory) {
  auto* const buffer = static_cast<uint8_t*>(memory);
  if (kHasAddressSanitizer) {
    ::operator delete(buffer, std::align_val_t{kCacheLine});
  } else {
    ::operator delete(buffer - buffer[-1]);
  }
}

size_t RoundUpToHugePages(size_t bytes) { return (bytes + kHugePage - 1) / kHugePage * kHugePage; }

void* MapHugePages(size_t length) {
  void* const mapped =
      mmap(nullptr, length + kHugePage, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) throw std::bad_alloc();
  const auto address = reinterpret_cast<uintptr_t>(mapped);
  const size_t lead = RoundUpToHugePages(address) - address;
  char* const aligned = static_cast<char*>(mapped) + lead;
  if (lead != 0) munmap(mapped, lead);
  munmap(aligned + length, kHugePage - lead);
  madvise(aligned, length, MADV_HUGEPAGE);
  return aligned;
}

// A cache of freed mappings. Each tick allocates the sizes that the previous tick freed, and
// without the cache the kernel would spend a tenth of the tick mapping and zeroing them.
class SpareMappings {
 public:
  // Returns a cached mapping of exactly `length` bytes. If there is none, evicts mappings until
  // `length` bytes are freed or the cache is empty, so that caching never raises peak memory, and
  // returns null.
  void* Take(size_t length) {
    Evicted evicted;
    const absl::MutexLock lock(&mutex_);
    if (const auto* const found = std::ranges::find(spares_, length, &Spare::length);
        found != spares_.end()) {
      void* const memory = found->memory;
      spares_.erase(found);
      return memory;
    }
    for (size_t freed = 0; freed < length && !spares_.empty();) freed += EvictOldest(evicted);
    return nullptr;
  }

  void Put(void* memory, size_t length) {
    Evicted evicted;
    const absl::MutexLock lock(&mutex_);
    if (spares_.size() == kMaxSpares) EvictOldest(evicted);
    spares_.push_back({.memory = memory, .length = length, .since = Clock::now()});
  }

  void Release(std::chrono::nanoseconds idle) {
    Evicted evicted;
    const absl::MutexLock lock(&mutex_);
    while (!spares_.empty() && Clock::now() - spares_.front().since >= idle) EvictOldest(evicted);
  }

 private:
  using Clock = std::chrono::steady_clock;
  struct Spare {
    void* memory;
    size_t length;
    Clock::time_point since;
  };
  static constexpr size_t kMaxSpares = 32;

  // Unmaps its spares when it is destroyed. Declared before the lock, it does so after the lock's
  // release, so that no tick waits for another thread's munmap.
  struct Evicted {
    ~Evicted() {
      for (const Spare& spare : spares) munmap(spare.memory, spare.length);
    }

    absl::InlinedVector<Spare, kMaxSpares> spares;
  };

  size_t EvictOldest(Evicted& evicted) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    evicted.spares.push_back(spares_.front());
    spares_.erase(spares_.begin());
    return evicted.spares.back().length;
  }

  absl::Mutex mutex_;
  // Oldest first. Inlined so that adding an entry never allocates, since destructors add them.
  absl::InlinedVector<Spare, kMaxSpares> spares_ ABSL_GUARDED_BY(mutex_);
};

SpareMappings& Spares() {
  // Never destroyed, because worker threads may free buffers while the program exits.
  static auto* const kSpares = new SpareMappings;
  return *kSpares;
}

}  // namespace

void* AllocateBuffer(size_t bytes) {
  if (!IsMapped(bytes)) return AllocateOnHeap(bytes);
  void* const spare = Spares().Take(RoundUpToHugePages(bytes));
  return spare != nullptr ? spare : MapHugePages(RoundUpToHugePages(bytes));
}

void FreeBuffer(void* memory, size_t bytes) {
  if (IsMapped(bytes)) {
    Spares().Put(memory, RoundUpToHugePages(bytes));
  } else {
    FreeOnHeap(memory);
  }
}

void ReleaseSpareBuffers(std::chrono::nanoseconds idle) { Spares().Release(idle); }

}  // namespace dunlin::internal

template class std::vector<uint32_t, dunlin::internal::BufferAllocator<uint32_t>>;
template class std::vector<uint64_t, dunlin::internal::BufferAllocator<uint64_t>>;
template class std::vector<float, dunlin::internal::BufferAllocator<float>>;
template class std::vector<double, dunlin::internal::BufferAllocator<double>>;
