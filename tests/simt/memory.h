#pragma once

#include <cstddef>
#include <map>

namespace dunlin::internal::simt {

// The device's memory, and the host's pinned blocks. For one thread at a time.
class Memory {
 public:
  // Has bad accesses to device memory explained before they end the program.
  Memory();

  void* AllocateOnDevice(size_t bytes);
  void FreeOnDevice(void* memory);
  void* AllocatePinned(size_t bytes);
  void FreePinned(void* memory);

  // Whether one block holds all of these bytes.
  bool IsOnDevice(const void* memory, size_t bytes) const { return Holds(device_, memory, bytes); }
  bool IsPinned(const void* memory, size_t bytes) const { return Holds(pinned_, memory, bytes); }
  size_t device_bytes() const { return device_bytes_; }

  // Device memory is open only while the device works.
  void SetOpen(bool open);

  // What a fault at this address means, or null if it is not the harness's.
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
