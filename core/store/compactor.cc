#include "core/store/compactor.h"

#include <algorithm>
#include <chrono>
#include <optional>
#include <span>

#include "base/parallel.h"
#include "core/model/id_list.h"
#include "core/store/merge.h"

namespace dunlin::internal {
namespace {

// A merge of up to this many objects takes a millisecond or two, so the writer does it itself.
constexpr size_t kMaxInlineMerge = 12'000;
// Once a writer is this share of a merge's size ahead of it, and at least the minimum, each tick
// pauses. At twice as much it waits for the merge to end, which bounds the memory.
constexpr size_t kMergedPerObjectAhead = 64;
constexpr size_t kMinObjectsAhead = 65'536;
constexpr auto kPauseWhenAhead = std::chrono::microseconds(50);

// How many times as large as all newer segments together a segment must be to be left alone, and as
// large as its dead objects. A higher ratio means fewer segments to search and less memory, and a
// lower one less copying. It is high where copying is cheap, and where memory matters most.
size_t SizeRatioFor(size_t size) {
  constexpr size_t kMinHugeSegment = 2'000'000;
  if (size <= kMaxInlineMerge) return 16;
  return size < kMinHugeSegment ? 7 : 16;
}

size_t TotalSize(std::span<const SegmentView> views) {
  size_t size = 0;
  for (const SegmentView& view : views) size += view.segment->size();
  return size;
}

// The oldest segment, from `from` on, that is due to be merged with all newer ones.
std::optional<size_t> FirstDue(const SegmentList& list, size_t from) {
  std::optional<size_t> due;
  size_t newer = 0;
  for (size_t i = list.views.size(); i-- > from;) {
    const SegmentView& view = list.views[i];
    const size_t size = view.segment->size();
    if (std::max<size_t>(newer, view.dead_count) * SizeRatioFor(size) >= size) due = i;
    newer += view.live_count();
  }
  return due;
}

// Marks dead in `output` the objects that have died in `inputs` since those views were taken, and
// brings the views up to date.
void CarryOverDeaths(SegmentList& inputs, SegmentView& output) {
  for (SegmentView& view : inputs.views) {
    const DeadMarks& marks = view.segment->dead;
    const uint32_t before = std::exchange(view.dead_count, marks.count());
    if (view.dead_count == before) continue;
    const DeadMarks::Test is_dead = view.dead_positions();
    const Buffer<uint64_t>& keys = view.index().tree().keys;
    const std::span<const std::string_view> names = view.segment->dictionary().ids().names;
    IdList died;
    for (size_t position = 0, size = keys.size(); position < size; ++position) {
      if (!is_dead.HasDiedSince(before, position)) continue;
      died.Append(names.empty() ? Id{.number = keys[position]} : Id{.name = names[keys[position]]});
    }
    for (const uint32_t rank : output.segment->dictionary().FindSerially(died.view())) {
      output.MarkDead(rank);
    }
  }
}

}  // namespace

size_t Compactor::IndexIn(const SegmentList& list, const Merge& merge) {
  return std::ranges::find(list.views, merge.first, &SegmentView::segment) - list.views.begin();
}

bool Compactor::Throttle(const SegmentList& list, const Merge& merge) {
  const std::span<const SegmentView> views = std::span(list.views).subspan(IndexIn(list, merge));
  const size_t ahead = TotalSize(views.subspan(merge.count));
  const size_t allowed =
      std::max(TotalSize(views.first(merge.count)) / kMergedPerObjectAhead, kMinObjectsAhead);
  if (ahead > 2 * allowed) merge.result.wait();
  const auto pause = ahead > allowed ? kPauseWhenAhead : std::chrono::microseconds(0);
  return merge.result.wait_for(pause) == std::future_status::ready;
}

void Compactor::Abandon() {
  for (const Merge& merge : merges_) merge.result.wait();
  merges_.clear();
}

void Compactor::Install(SegmentList& list, size_t first, Merged merged) {
  CarryOverDeaths(merged.inputs, merged.output);
  auto* const begin = list.views.begin() + first;
  auto* const next = list.views.erase(begin, begin + merged.inputs.views.size());
  if (merged.output.live_count() != 0) list.views.insert(next, std::move(merged.output));
}

bool Compactor::Start(SegmentList& list, size_t first) {
  const std::span<const SegmentView> views = std::span(list.views).subspan(first);
  const size_t size = TotalSize(views);
  objects_merged_ += size;
  auto merge = [spec = spec_, inputs = SegmentList{{views.begin(), views.end()}}]() mutable {
    Indexer on_cpu(nullptr);
    Merged merged{.inputs = std::move(inputs)};
    merged.output = MergeSegments(*spec, merged.inputs, WithTimes::kYes, on_cpu);
    merged.output.index().AnticipateLike(merged.inputs.views.front().index());
    // This leaves the writer only the deaths of the last moment.
    CarryOverDeaths(merged.inputs, merged.output);
    return merged;
  };
  if (size <= kMaxInlineMerge) {
    Install(list, first, merge());
    return true;
  }
  const auto task = std::make_shared<std::packaged_task<Merged()>>(std::move(merge));
  merges_.reserve(merges_.size() + 1);
  std::future<Merged> result = task->get_future();
  workers_.RunInBackground([task] { (*task)(); });
  merges_.push_back({views.front().segment, views.size(), std::move(result)});
  return false;
}

bool Compactor::Compact(SegmentList& list) {
  bool has_changed = false;
  for (auto merge = merges_.begin(); merge != merges_.end();) {
    if (!Throttle(list, *merge)) {
      ++merge;
      continue;
    }
    Merge finished = std::move(*merge);
    merge = merges_.erase(merge);
    Install(list, IndexIn(list, finished), finished.result.get());
    has_changed = true;
  }
  const size_t busy = merges_.empty() ? 0 : IndexIn(list, merges_.back()) + merges_.back().count;
  if (const std::optional<size_t> first = FirstDue(list, busy)) has_changed |= Start(list, *first);
  return has_changed;
}

}  // namespace dunlin::internal
