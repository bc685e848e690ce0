#include "core/query/changes.h"

#include <algorithm>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "core/model/wire_bytes.h"
#include "core/query/key_set.h"
#include "core/query/result_batches.h"

namespace dunlin::internal {
namespace {

constexpr size_t kEndedRowsPerBatch = 1000;

// Maps the keys of one tick's objects to their keys in another tick.
class KeyTranslator {
 public:
  KeyTranslator(const KeyDecoder& from, const SegmentList& to)
      : from_(from),
        to_(to),
        // A number is its own key in every tick, and so is a name's rank in one dictionary.
        is_identity_(from.dictionaries.empty() ||
                     (from.dictionaries.size() == 1 && to.views.size() == 1 &&
                      from.dictionaries.front() == to.views.front().index().dictionary())) {}

  // The result is valid until the next call. A name that is gone gets a key that no object has.
  std::span<const uint64_t> operator()(std::span<const uint64_t> keys) {
    if (is_identity_) return keys;
    keys_ = to_.FindSerially(from_.IdsOf(keys, names_));
    for (size_t i = 0; i < keys.size(); ++i) {
      if (keys_[i] == kNoAddress) keys_[i] = ~keys[i];
    }
    return keys_;
  }

 private:
  const KeyDecoder& from_;
  const SegmentList& to_;
  const bool is_identity_;
  Buffer<std::string_view> names_;
  Buffer<uint64_t> keys_;
};

// Moves the entries whose keys are not in `before` to the next row of `rows`, and marks the others
// in `before`. Returns how many it moved.
size_t KeepEntered(std::span<const uint64_t> keys, std::span<const double> distances,
                   KeySet& before, Rows& rows) {
  uint64_t* const kept_keys = rows.next_keys();
  double* const kept_distances = distances.empty() ? nullptr : rows.next_distances();
  size_t kept = 0;
  for (size_t i = 0; i < keys.size(); ++i) {
    const uint64_t key = keys[i];
    kept_keys[kept] = key;
    if (kept_distances != nullptr) kept_distances[kept] = distances[i];
    kept += static_cast<size_t>(!before.FindAndMark(key));
  }
  return kept;
}

void AppendLeft(uint32_t query, std::span<const uint64_t> former, const KeySet& before,
                Rows& left) {
  left.Reserve(former.size());
  uint64_t* const keys = left.next_keys();
  size_t count = 0;
  for (size_t i = 0; i < former.size(); ++i) {
    keys[count] = former[i];
    count += static_cast<size_t>(!before.is_marked(i));
  }
  left.Append(query, count);
}

}  // namespace

Changes::Changes(std::shared_ptr<const KeptAnswer> former, const BoundQuery& bound,
                 size_t max_entries, Workers& workers)
    : centers_are_the_same_(former != nullptr && bound.centers->source() == nullptr),
      former_(former == nullptr ? std::make_shared<KeptAnswer>() : std::move(former)),
      kept_(std::make_shared<KeptAnswer>()),
      searched_(bound.searched),
      tick_(bound.frame->tick),
      max_entries_(max_entries),
      budget_(workers.budget()) {
  const CenterSet& centers = *bound.centers;
  // A view, a label and two indexes for each row.
  const Quota::Share memory = ReserveIfLarge(budget_.get(), 32 * centers.tree().size());
  kept_->objects = searched_->key_decoder();
  kept_->rows.resize(centers.tree().size());
  if (centers.source() != nullptr) {
    kept_->centers = centers.source()->key_decoder();
    kept_->labels.assign(centers.labels().begin(), centers.labels().end());
  }
  if (centers_are_the_same_) return;
  former_queries_.assign(kept_->rows.size(), kNewRow);
  if (former_->labels.empty()) return;
  workers.RunForReader(former_->labels.size(), [&] { MatchCenters(centers); });
}

void Changes::MatchCenters(const CenterSet& centers) {
  const SegmentList& source = *centers.source();
  Buffer<std::string_view> names;
  const Buffer<Address> addresses = source.Find(former_->centers->IdsOf(former_->labels, names));
  // The index of a whole tick maps a rank to its position, so only other centers need a hash map.
  const bool is_whole = centers.all() == &source.views.front().index();
  absl::flat_hash_map<uint64_t, uint32_t> queries;
  if (!is_whole) {
    queries.reserve(centers.labels().size());
    for (const uint64_t key : centers.labels()) queries.emplace(key, queries.size());
  }
  for (uint32_t former = 0; former < addresses.size(); ++former) {
    const Address address = addresses[former];
    if (is_whole && address != kNoAddress) {
      former_queries_[centers.all()->PositionOf(RankOf(address))] = former;
    } else if (const auto found =
                   address == kNoAddress ? queries.end() : queries.find(source.KeyAt(address));
               found != queries.end()) {
      former_queries_[found->second] = former;
    } else {
      ended_.push_back(former);
    }
  }
}

void Changes::Expect(size_t entries) {
  const absl::MutexLock lock(&mutex_);
  reserved_ = ReserveIfLarge(budget_.get(), std::min(entries, max_entries_) * sizeof(uint64_t));
}

void Changes::Keep(const Rows& rows) {
  const size_t entries = entries_ += rows.keys().size();
  if (has_overflowed()) return;
  {
    const absl::MutexLock lock(&mutex_);
    const uint64_t bytes = rows.keys().size_bytes();
    // The answer is larger than expected, so it is taken to be an eighth larger still.
    if (reserved_.size() < bytes) {
      reserved_ = ReserveIfLarge(budget_.get(), bytes + entries * sizeof(uint64_t) / 8);
    }
    reserved_.Resize(reserved_.size() - std::min(reserved_.size(), bytes));
  }
  Buffer<uint64_t> keys(rows.keys().size());
  std::ranges::copy(rows.keys(), keys.begin());
  size_t first = 0;
  for (size_t row = 0; row < rows.queries().size(); ++row) {
    kept_->rows[rows.queries()[row]] = std::span(keys).subspan(first, rows.counts()[row]);
    first += rows.counts()[row];
  }
  const absl::MutexLock lock(&mutex_);
  kept_->storage.push_back(std::move(keys));
}

void Changes::Compare(Rows& rows, Rows& left) {
  Keep(rows);
  left.Reset(rows.queries().size(), /*with_distances=*/false);
  KeyTranslator translate(former_objects(), *searched_);
  KeySet before;
  rows.RewriteEach([&](uint32_t query, std::span<uint64_t> keys, std::span<double> distances) {
    const uint32_t former_query = FormerQueryOf(query);
    const bool is_new = former_query == kNewRow;
    const auto former = is_new ? std::span<const uint64_t>() : former_->rows[former_query];
    const std::span<const uint64_t> translated = translate(former);
    if (!is_new && std::ranges::equal(keys, translated)) return;
    before.Assign(translated);
    const size_t entered = KeepEntered(keys, distances, before, rows);
    if (is_new || entered > 0) rows.Append(query, entered);
    if (keys.size() - entered < former.size()) AppendLeft(query, former, before, left);
  });
}

void Changes::TakeEndedRows(bool count_only, ResultBatch& batch) {
  const size_t max_entries = kChunkBytes / MaxValueBytes(former_->objects.longest_name());
  Rows& rows = batch.rows;
  rows.Reset(kEndedRowsPerBatch, /*with_distances=*/false);
  while (!ended_.empty() && rows.queries().size() < kEndedRowsPerBatch &&
         rows.keys().size() < max_entries) {
    const std::span<const uint64_t> keys = former_->rows[ended_.back()];
    rows.Reserve(keys.size());
    std::ranges::copy(keys, rows.next_keys());
    rows.Append(ended_.back(), keys.size());
    ended_.pop_back();
  }
  FillIdColumns({.tick = tick_,
                 .labels = former_->labels,
                 .centers = &*former_->centers,
                 .objects = count_only ? nullptr : &former_objects()},
                batch);
  batch.matches.missing = batch.matches.query_ids;
}

}  // namespace dunlin::internal
