// Buffer, the vector type for large arrays, and the allocator behind it.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <new>
#include <utility>
#include <vector>

namespace dunlin::internal {

void* AllocateBuffer(size_t bytes);
void FreeBuffer(void* memory, size_t bytes);
// Large buffers are cached for reuse when freed. Returns to the operating system those that have
// been unused for at least `idle`.
void ReleaseSpareBuffers(std::chrono::nanoseconds idle);

// NOLINTBEGIN(readability-identifier-naming): the standard names an allocator's members.
template <typename T>
struct BufferAllocator {
  using value_type = T;

  BufferAllocator() = default;
  template <typename U>
  explicit BufferAllocator(const BufferAllocator<U>& /*other*/) {}

  T* allocate(size_t count) { return static_cast<T*>(AllocateBuffer(count * sizeof(T))); }
  void deallocate(T* memory, size_t count) { FreeBuffer(memory, count * sizeof(T)); }

  template <typename U>
  void construct(U* place) {
    ::new (static_cast<void*>(place)) U;
  }

  bool operator==(const BufferAllocator&) const = default;
};
// NOLINTEND(readability-identifier-naming)

// A vector for bulk data. It is aligned for SIMD, leaves new elements uninitialized, and asks for
// huge pages when large, since each tick fills fresh columns and reads them at random.
template <typename T>
using Buffer = std::vector<T, BufferAllocator<T>>;

}  // namespace dunlin::internal

// Instantiated once, in buffer.cc, with the engine's compiler flags. Otherwise the linker may pick
// an unoptimized caller's instantiation, whose resize() visits every element.
extern template class std::vector<uint32_t, dunlin::internal::BufferAllocator<uint32_t>>;
extern template class std::vector<uint64_t, dunlin::internal::BufferAllocator<uint64_t>>;
extern template class std::vector<float, dunlin::internal::BufferAllocator<float>>;
extern template class std::vector<double, dunlin::internal::BufferAllocator<double>>;
