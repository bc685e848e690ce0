#include "core/query/row_plan.h"

#include <algorithm>
#include <utility>

#include "base/wire_bytes.h"
#include "core/query/nearest_plan.h"
#include "core/query/region.h"
#include "core/query/sheets.h"
#include "core/query/within_plan.h"
#include "core/search/member_set.h"

namespace dunlin::internal {
namespace {

// A quarter of a chunk at the longest.
constexpr size_t kMissingPerChunk = 1000;

const Roster* RosterOf(const CenterSet& centers) {
  return centers.source() == nullptr ? nullptr : centers.source()->roster().get();
}

void LeaveTrail(const Setting& setting, const Job& job) {
  // A few in each leaf.
  constexpr uint32_t kQueriesPerMark = 16;
  // On the globe, boxes and polygons are placed in degrees.
  if (setting.centers->tree().dimensions != setting.objects->tree().dimensions) return;
  std::vector<uint32_t> positions;
  for (const Range range : job.queries) {
    for (uint32_t query = range.begin; query < range.end; query += kQueriesPerMark) {
      positions.push_back(job.answered == nullptr ? query : job.answered->queries[query]);
    }
  }
  setting.frame->trail->Add(setting.frame->tick, setting.centers->tree(), positions,
                            job.answered != nullptr);
}

}  // namespace

RowPlan::RowPlan(Setting setting, std::shared_ptr<Changes> changes)
    : setting_(std::move(setting)), changes_(std::move(changes)) {
  const size_t missing = setting_.centers->missing().size();
  const Tree& centers = setting_.centers->tree();
  const auto* const all = std::get_if<AllObjects>(&setting_.question->centers);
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
  const Roster* const labels = RosterOf(*setting_.centers);
  const size_t row_bytes = WidestEntry(labels == nullptr ? 0 : labels->longest_name()) +
                           sizeof(uint32_t) +
                           length * EntryBytes(*setting_.frame, setting_.question->output);
  size_t most = kMaxRowsPerChunk;
  if (IsKdTree(setting_.objects->tree())) {
    // Fewer than in 4 dimensions, but a whole group of the walk if that leaves many workers a job.
    most = std::max(most / KdEffort(),
                    std::clamp(shape_.rows / 32, kKdLeafSize, MemberSet::kCapacity));
  }
  return std::clamp<size_t>(bytes / row_bytes, 1, most);
}

Bookmark RowPlan::Fill(const Job& job, const std::atomic<bool>& cancelled, Chunk& chunk) const {
  const Question& question = *setting_.question;
  chunk.work = {};
  const Bookmark reached = Search(job, cancelled, chunk.found.rows, chunk.work);
  if (!shape_.is_small && setting_.frame->trail->IsWanted()) LeaveTrail(setting_, job);

  Legend legend{.tick = setting_.frame->tick,
                .labels = setting_.centers->labels(),
                .centers = RosterOf(*setting_.centers)};
  if (changes_ != nullptr) {
    changes_->Compare(chunk.found.rows, chunk.left.rows);
    if (!question.count_only) legend.objects = changes_->former_objects();
    ShowIds(legend, chunk.left);
  }
  if (!question.count_only) legend.objects = setting_.objects->roster().get();
  ShowIds(legend, chunk.found);
  ShowDetails(*setting_.frame, question.output, chunk.found);

  const Ids missing = setting_.centers->missing();
  const size_t first = std::min(job.number * kMissingPerChunk, missing.size());
  Matches& matches = chunk.found.matches;
  matches.missing = missing.Slice(first, std::min(kMissingPerChunk, missing.size() - first));
  matches.from_gpu = job.answered != nullptr;
  return reached;
}

std::unique_ptr<const Plan> MakePlan(Setting setting, Workers& workers,
                                     std::shared_ptr<Changes> changes) {
  if (std::holds_alternative<Question::Nearest>(setting.question->search)) {
    return std::make_unique<NearestPlan>(std::move(setting), std::move(changes), workers);
  }
  return std::make_unique<WithinPlan>(std::move(setting), std::move(changes), workers);
}

}  // namespace dunlin::internal
