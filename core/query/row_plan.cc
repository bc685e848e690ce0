#include "core/query/row_plan.h"

#include <algorithm>
#include <utility>

#include "core/model/wire_bytes.h"
#include "core/query/nearest_plan.h"
#include "core/query/region.h"
#include "core/query/result_batches.h"
#include "core/query/within_plan.h"
#include "core/search/kd/member_set.h"

namespace dunlin::internal {
namespace {

// Missing members per chunk. Even with the longest names, they fill only a quarter of it.
constexpr size_t kMissingPerChunk = 1000;

// A query takes about this many times as long in segments as in the batch kernels.
constexpr size_t kSlowdownInSegments = 8;

}  // namespace

RowPlan::RowPlan(BoundQuery bound, std::shared_ptr<Changes> changes)
    : bound_(std::move(bound)),
      changes_(std::move(changes)),
      object_ids_(bound_.searched->key_decoder()) {
  if (const SegmentList* const source = bound_.centers->source()) {
    center_ids_ = source->key_decoder();
  }
  const size_t missing = bound_.centers->missing().size();
  const Tree& centers = bound_.centers->tree();
  const auto* const all = std::get_if<AllObjects>(&bound_.prepared->centers);
  queries_ =
      all == nullptr ? RegionOf(centers, 0, 1) : RegionOf(centers, all->part, all->part_count);
  shape_.rows = SizeOf(queries_);
  shape_.min_chunks = std::max<size_t>((missing + kMissingPerChunk - 1) / kMissingPerChunk, 1);
}

uint32_t RowPlan::QueryOfRow(size_t row) const {
  auto range = queries_.begin();
  for (; row >= range->size(); ++range) row -= range->size();
  return range->begin + static_cast<uint32_t>(row);
}

size_t RowPlan::RowsPerChunk(size_t bytes, size_t length) const {
  const size_t row_bytes = MaxValueBytes(center_ids_ ? center_ids_->longest_name() : 0) +
                           sizeof(uint32_t) + length * EntryBytes(bound_);
  size_t max_rows = kMaxRowsPerChunk;
  if (bound_.objects == nullptr) {
    max_rows = std::max<size_t>(max_rows / kSlowdownInSegments / KdCostFactor(dimensions()), 1);
  } else if (IsKdTree(bound_.objects->tree())) {
    // Fewer rows than in 4 dimensions, but up to a whole group of queries that traverse the tree
    // together, if that still leaves jobs for many workers.
    max_rows = std::max(max_rows / KdCostFactor(dimensions()),
                        std::clamp(shape_.rows / 32, kKdLeafSize, MemberSet::kCapacity));
  }
  return std::clamp<size_t>(bytes / row_bytes, 1, max_rows);
}

ResumePoint RowPlan::Fill(const Job& job, const std::atomic<bool>& cancelled, Chunk& chunk) const {
  const PreparedQuery& prepared = *bound_.prepared;
  chunk.work = {};
  const ResumePoint reached = Search(job, cancelled, chunk.found.rows, chunk.work);
  if (QueryObserver* const observer = bound_.frame->shared->observer.get();
      observer && !shape_.is_small) {
    observer->OnAnswered({.searched = *bound_.frame,
                          .centers = bound_.centers->tree(),
                          .ranges = job.queries,
                          .positions = job.answered ? job.answered->queries.data() : nullptr,
                          .by_gpu = job.answered != nullptr});
  }

  RowContext context{.tick = bound_.frame->tick,
                     .labels = bound_.centers->labels(),
                     .centers = center_ids_ ? &*center_ids_ : nullptr};
  if (changes_ != nullptr) {
    changes_->Compare(chunk.found.rows, chunk.left.rows);
    if (!prepared.count_only) context.objects = &changes_->former_objects();
    FillIdColumns(context, chunk.left);
  }
  if (!prepared.count_only) context.objects = &object_ids_;
  FillIdColumns(context, chunk.found);
  FillOutputColumns(bound_, chunk.found);

  const Ids missing = bound_.centers->missing();
  const size_t first = std::min(job.number * kMissingPerChunk, missing.size());
  Matches& matches = chunk.found.matches;
  matches.missing = missing.Slice(first, std::min(kMissingPerChunk, missing.size() - first));
  matches.from_gpu = job.answered != nullptr;
  return reached;
}

std::unique_ptr<const Plan> MakePlan(BoundQuery bound, Workers& workers,
                                     const std::shared_ptr<Changes>& changes) {
  if (std::holds_alternative<PreparedQuery::Nearest>(bound.prepared->search)) {
    return std::make_unique<NearestPlan>(std::move(bound), changes, workers);
  }
  return std::make_unique<WithinPlan>(std::move(bound), changes, workers);
}

}  // namespace dunlin::internal
