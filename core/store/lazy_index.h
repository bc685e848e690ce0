#pragma once

#include <atomic>
#include <cstddef>
#include <memory>

namespace dunlin::internal {

// An aid to searching a tree, which is made once the queries so far would have repaid it. No caller
// ever waits for another.
template <typename Aid>
class LazyIndex {
 public:
  // For a query that is about to scan this many points of a tree of `size`. Null if it had better
  // do without. `make()` returns a std::unique_ptr<Aid>.
  template <typename Make>
  const Aid* GetFor(size_t points, size_t size, Make make) {
    // Making one takes as long as it saves in this many scans of every point.
    constexpr size_t kScansToRepay = 4;
    const size_t enough = kScansToRepay * size;
    const size_t before = points_scanned_.fetch_add(points);
    // A query that repays it alone makes one even while another is doing so.
    const bool is_due = points >= enough || (before < enough && before + points >= enough);
    if (aid_ == nullptr && is_due) {
      std::unique_ptr<Aid> made = make();
      const Aid* none = nullptr;
      if (aid_.compare_exchange_strong(none, made.get())) owner_ = std::move(made);
    }
    return aid_;
  }

 private:
  std::atomic<size_t> points_scanned_ = 0;
  std::atomic<const Aid*> aid_ = nullptr;
  std::unique_ptr<Aid> owner_;
};

}  // namespace dunlin::internal
