#include "tests/simt/memory.h"

#include <sys/mman.h>

#include <csignal>
#include <cstdint>
#include <cstdlib>
#include <cstring>

#include "tests/simt/fault.h"
#include "tests/simt/grid.h"

namespace dunlin::internal::simt {
namespace {

constexpr size_t kPage = 4096;
// The inaccessible bytes on each side of a block.
constexpr size_t kGuardBytes = 16 * kPage;

const Memory* watched_memory = nullptr;
struct sigaction previous_action;

size_t WholePages(size_t bytes) { return (bytes + kPage - 1) / kPage * kPage; }

// A block is aligned to the end of its pages, so that an overrun by one byte hits the guard.
char* FirstPageOf(const char* block, size_t bytes) {
  return const_cast<char*>(block) + bytes - WholePages(bytes);
}

void OnSegmentationFault(int /*signal*/, siginfo_t* info, void* /*context*/) {
  if (const char* const message = watched_memory->Explain(info->si_addr)) Fault(message);
  // The access is tried again, and faults as it would have without the harness.
  sigaction(SIGSEGV, &previous_action, nullptr);
}

}  // namespace

Memory::Memory() {
  watched_memory = this;
  struct sigaction action{};
  action.sa_sigaction = OnSegmentationFault;
  action.sa_flags = SA_SIGINFO;
  sigaction(SIGSEGV, &action, &previous_action);
}

void* Memory::AllocateOnDevice(size_t bytes) {
  const size_t length = WholePages(bytes);
  void* const mapped =
      mmap(nullptr, length + 2 * kGuardBytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) Fault("the host is out of memory");
  char* const pages = static_cast<char*>(mapped) + kGuardBytes;
  // With small pages, the mprotect calls on large blocks would take most of a test's time.
  madvise(pages, length, MADV_HUGEPAGE);
  mprotect(pages, length, PROT_READ | PROT_WRITE);
  std::memset(pages, kPoison, length);
  mprotect(pages, length, PROT_NONE);
  char* const block = pages + length - bytes;
  device_[block] = bytes;
  device_bytes_ += bytes;
  return block;
}

void Memory::FreeOnDevice(void* memory) {
  const auto block = device_.extract(static_cast<const char*>(memory));
  if (block.empty()) Fault("a free of what is not device memory");
  munmap(FirstPageOf(block.key(), block.mapped()) - kGuardBytes,
         WholePages(block.mapped()) + 2 * kGuardBytes);
  device_bytes_ -= block.mapped();
}

void* Memory::AllocatePinned(size_t bytes) {
  void* const memory = std::memset(::operator new(bytes), kPoison, bytes);
  pinned_[static_cast<const char*>(memory)] = bytes;
  return memory;
}

void Memory::FreePinned(void* memory) {
  if (pinned_.erase(static_cast<const char*>(memory)) == 0) Fault("a free of what is not pinned");
  ::operator delete(memory);
}

bool Memory::Holds(const Blocks& blocks, const void* memory, size_t bytes) {
  const auto* const first = static_cast<const char*>(memory);
  auto block = blocks.upper_bound(first);
  if (block == blocks.begin()) return false;
  --block;
  return first + bytes <= block->first + block->second;
}

void Memory::SetAccessible(bool accessible) {
  for (const auto& [block, bytes] : device_) {
    mprotect(FirstPageOf(block, bytes), WholePages(bytes),
             accessible ? PROT_READ | PROT_WRITE : PROT_NONE);
  }
}

const char* Memory::Explain(const void* address) const {
  if (IsOnDevice(address, 1)) return "the host touched device memory";
  return IsInKernel() ? "a kernel went out of bounds" : nullptr;
}

}  // namespace dunlin::internal::simt
