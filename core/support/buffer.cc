#include "core/support/buffer.h"

#include <sys/mman.h>

#include <cstdint>

namespace dunlin::internal {
namespace {

constexpr std::align_val_t kCacheLine{64};
constexpr size_t kHugePage = size_t{2} << 20;

// Large buffers are mapped directly, so that freeing one returns its memory at once whichever
// thread allocated it. AddressSanitizer sees overruns only on the heap.
bool IsMapped([[maybe_unused]] size_t bytes) {
#ifdef __SANITIZE_ADDRESS__
  return false;
#else
  return bytes >= kHugePage;
#endif
}

size_t WholeHugePages(size_t bytes) { return (bytes + kHugePage - 1) / kHugePage * kHugePage; }

}  // namespace

void* AllocateBuffer(size_t bytes) {
  if (!IsMapped(bytes)) return ::operator new(bytes, kCacheLine);
  const size_t length = WholeHugePages(bytes);
  void* const mapped =
      mmap(nullptr, length + kHugePage, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) throw std::bad_alloc();
  const auto address = reinterpret_cast<uintptr_t>(mapped);
  const size_t lead = WholeHugePages(address) - address;
  char* const aligned = static_cast<char*>(mapped) + lead;
  if (lead != 0) munmap(mapped, lead);
  munmap(aligned + length, kHugePage - lead);
  madvise(aligned, length, MADV_HUGEPAGE);
  return aligned;
}

void FreeBuffer(void* memory, size_t bytes) {
  if (IsMapped(bytes)) {
    munmap(memory, WholeHugePages(bytes));
  } else {
    ::operator delete(memory, kCacheLine);
  }
}

}  // namespace dunlin::internal
