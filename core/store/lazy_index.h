#pragma once

#include <atomic>
#include <cstddef>
#include <memory>

namespace dunlin::internal {

// Holds an optional index that speeds up searches of a tree. The index is built only once queries
// have scanned enough points to repay building it. Thread-safe, and no caller ever waits for
// another.
template <typename Index>
class LazyIndex {
 public:
  // Returns the index for a query that is about to scan `points` points of a tree with `size`
  // points, or null if the query should run without it. `make()` returns a std::unique_ptr<Index>.
  template <typename Make>
  const Index* GetFor(size_t points, size_t size, Make make) {
    // Building the index takes as long as it saves in this many scans of the whole tree.
    constexpr size_t kScansToRepay = 4;
    const size_t break_even = kScansToRepay * size;
    if (const Index* const ready = index_) return ready;
    const size_t before = points_scanned_.fetch_add(points);
    // A query that is large enough to repay the index by itself builds one even while another
    // thread is doing so.
    const bool should_build =
        points >= break_even || (before < break_even && before + points >= break_even);
    if (should_build) {
      std::unique_ptr<Index> built = make();
      const Index* none = nullptr;
      if (index_.compare_exchange_strong(none, built.get())) owner_ = std::move(built);
    }
    return index_;
  }

 private:
  std::atomic<size_t> points_scanned_ = 0;
  std::atomic<const Index*> index_ = nullptr;
  std::unique_ptr<Index> owner_;
};

}  // namespace dunlin::internal
