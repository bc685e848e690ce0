#pragma once

#include <cstddef>
#include <map>

namespace dunlin::internal::simt {

// Allocates the simulated device's memory, between guard pages, and the host's pinned blocks. Not
// thread-safe.
class Memory {
 public:
  // Installs a SIGSEGV handler that explains a bad access to device memory before the program ends.
  Memory();

  void* AllocateOnDevice(size_t bytes);
  void FreeOnDevice(void* memory);
  void* AllocatePinned(size_t bytes);
  void FreePinned(void* memory);

  // Whether one block holds all of these bytes.
  bool IsOnDevice(const void* memory, size_t bytes) const { return Holds(device_, memory, bytes); }
  bool IsPinned(const void* memory, size_t bytes) const { return Holds(pinned_, memory, bytes); }
  size_t device_bytes() const { return device_bytes_; }

  // Maps device memory readable and writable, or not at all. It is accessible only while queued
  // work runs, so that an access by the host faults.
  void SetAccessible(bool accessible);

  // The message for a segmentation fault at `address`, or null if the fault is unrelated to the
  // harness.
  const char* Explain(const void* address) const;

 private:
  // Sizes by address.
  using Blocks = std::map<const char*, size_t>;

  static bool Holds(const Blocks& blocks, const void* memory, size_t bytes);

  Blocks device_;
  Blocks pinned_;
  size_t device_bytes_ = 0;
};

}  // namespace dunlin::internal::simt
