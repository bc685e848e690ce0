#include "core/store/open_tick.h"

#include <algorithm>
#include <utility>

#include "core/model/id_list.h"
#include "core/store/merge.h"

namespace dunlin::internal {
namespace {

// A table of up to this many objects is indexed again in every tick that changes it, which takes a
// few microseconds. A larger one becomes a segment.
constexpr size_t kMaxSmallTable = 32;
// All objects move into the table once a tick has changed one in this many. They stay there for
// somewhat smaller ticks too (see ObjectTable::AreFew), so that they do not go back and forth.
constexpr size_t kObjectsPerChangeToLoadAll = 8;

// The distinct ones among the `ids` for which `is_known(index)` is false.
IdTotals TotalsOfUnknown(const Ids& ids, auto is_known) {
  IdList unknown;
  for (size_t i = 0; i < ids.size(); ++i) {
    const bool is_no_value = !ids.names.empty() && ids.names[i].empty();
    if (!is_no_value && !is_known(i)) unknown.Append(ids[i]);
  }
  SlotMap distinct;
  distinct.FindOrAdd(unknown.view());
  return distinct.totals();
}

std::shared_ptr<const ObjectSet> SetOf(SegmentList list, std::shared_ptr<const Segment> of_table) {
  if (list.views.empty() || of_table->size() != 0) list.views.push_back({std::move(of_table)});
  return std::make_shared<ObjectSet>(std::move(list));
}

}  // namespace

OpenTick::OpenTick(const CollectionSpec& spec, Workers& workers, uint64_t tick)
    : shared_(new Frame::Shared{.spec = spec}),
      workers_(workers),
      indexer_(workers.accelerator()),
      tick_(tick),
      compactor_({shared_, &spec_}, workers) {
  closed_ = std::make_shared<Frame>(
      Frame{.shared = shared_, .objects = SetOf({}, table_.Index(indexer_))});
}

Footprint OpenTick::footprint() const {
  Footprint footprint = table_.footprint();
  for (const SegmentView& view : segments_.views) {
    // The estimates allow for dead objects already, so only the live share of a dictionary counts.
    const auto live_share_of = [&](const IdDictionary& dictionary) -> IdTotals {
      const double share =
          static_cast<double>(view.live_count()) / static_cast<double>(view.segment->size());
      return {dictionary.size() * view.live_count() / view.segment->size(),
              static_cast<uint64_t>(share * static_cast<double>(dictionary.text_bytes()))};
    };
    footprint = footprint + FootprintOfObjects(spec_, live_share_of(view.segment->dictionary()));
    for (const auto& [name, column] : view.segment->fields) {
      if (column->texts) footprint = footprint + FootprintOfTexts(live_share_of(*column->texts));
    }
  }
  return footprint;
}

Footprint OpenTick::GrowthBy(const Batch& batch) const {
  Footprint growth;
  workers_.RunForWriter(batch.ids.size(), [&] {
    if (!batch.coordinates.empty()) {
      const Buffer<uint32_t> slots = table_.ids().Find(batch.ids);
      const Buffer<Address> addresses = segments_.Find(batch.ids);
      growth = FootprintOfObjects(spec_, TotalsOfUnknown(batch.ids, [&](size_t i) {
                                    return slots[i] != IdDictionary::kAbsent ||
                                           addresses[i] != kNoAddress;
                                  }));
    }
    for (const Field& field : batch.fields) {
      if (field.texts.empty()) continue;
      const Ids texts{.names = field.texts};
      Buffer<uint32_t> found = table_.TextsOf(field.name).Find(texts);
      for (const SegmentView& view : segments_.views) {
        const Buffer<uint32_t> ranks =
            view.segment->fields.find(field.name)->second->texts->Find(texts);
        std::ranges::transform(found, ranks, found.begin(), std::ranges::min);
      }
      growth = growth + FootprintOfTexts(TotalsOfUnknown(
                            texts, [&](size_t i) { return found[i] != IdDictionary::kAbsent; }));
    }
  });
  return growth;
}

uint64_t OpenTick::Apply(const Batch& batch, std::span<const uint32_t> idle_ticks) {
  const size_t changes = batch.ids.size() + batch.removed.size();
  if (changes == 0) return 0;
  tick_changes_ += changes;
  if (!segments_.views.empty() && tick_changes_ * kObjectsPerChangeToLoadAll >= object_count()) {
    LoadAllIntoTable();
  }
  const size_t changes_before = table_.change_count();
  uint64_t ignored = 0;
  workers_.RunForWriter(changes, [&] {
    MarkDead(batch.removed);
    table_.Remove(batch.removed);
    const Buffer<Address> replaced = MarkDead(batch.ids);
    // A plain move overwrites all that there is to know of an object without fields or timestamps.
    const bool keeps_nothing = spec_.fields.empty() && !batch.coordinates.empty() &&
                               std::ranges::all_of(segments_.views, [](const SegmentView& view) {
                                 return view.times->observed_at.empty();
                               });
    if (!replaced.empty() && !keeps_nothing) {
      const RestoreBatch former = reader_.Read(segments_, replaced, tick_);
      table_.Store(former.batch, tick_, former.idle_ticks);
    }
    ignored = table_.Store(batch, tick_, idle_ticks);
  });
  has_changed_ |= table_.change_count() != changes_before;
  return ignored;
}

Buffer<Address> OpenTick::MarkDead(const Ids& ids) {
  if (segments_.views.empty()) return {};
  Buffer<Address> addresses = segments_.Find(ids);
  size_t count = 0;
  for (const Address address : addresses) {
    // An id may be there twice.
    if (address == kNoAddress || segments_.ViewOf(address).IsDead(RankOf(address))) continue;
    segments_.views[SegmentOf(address)].MarkDead(RankOf(address));
    addresses[count++] = address;
    has_changed_ = true;
  }
  addresses.resize(count);
  return addresses;
}

void OpenTick::LoadAllIntoTable() {
  compactor_.Abandon();
  objects_rewritten_ += object_count();
  workers_.RunForWriter(object_count(), [&] {
    SegmentList all = segments_;
    Indexer on_cpu(nullptr);
    all.views.push_back(table_.IndexWithTimes(on_cpu));
    table_ = ObjectTable(spec_, ReadInIdOrder(spec_, all));
  });
  segments_ = {};
}

uint64_t OpenTick::Expire() {
  if (spec_.expire_after_ticks == 0) return 0;
  uint64_t expired = table_.Expire(tick_);
  for (SegmentView& view : segments_.views) {
    const ReportTimes& times = *view.times;
    times.expiry.TakeDue(times.updated_in, spec_.expire_after_ticks, tick_, [&](uint32_t rank) {
      if (view.IsDead(rank)) return;
      view.MarkDead(rank);
      ++expired;
    });
  }
  tick_changes_ += expired;
  has_changed_ |= expired != 0;
  return expired;
}

void OpenTick::IndexTable() {
  if (table_.change_count() == 0) return;
  objects_rewritten_ += table_.slot_count();
  workers_.RunForWriter(table_.slot_count(), [&] {
    if (table_.slot_count() > kMaxSmallTable && table_.AreFew(table_.change_count()) &&
        segments_.views.empty()) {
      segments_.views.push_back(table_.EvictUnchanged());
    }
    if (table_.Index(indexer_)->size() > kMaxSmallTable && !segments_.views.empty()) {
      segments_.views.push_back(table_.IndexWithTimes(indexer_));
      table_ = ObjectTable(spec_);
    }
  });
}

uint64_t OpenTick::Close() {
  const uint64_t expired = Expire();
  IndexTable();
  const bool has_merged = compactor_.Compact(segments_);
  closed_ = std::make_shared<Frame>(Frame{.shared = shared_,
                                          .tick = tick_,
                                          .changed_in = has_changed_ ? tick_ : closed_->changed_in,
                                          .objects = has_changed_ || has_merged
                                                         ? SetOf(segments_, table_.Index(indexer_))
                                                         : closed_->objects});
  has_changed_ = false;
  tick_changes_ = 0;
  ++tick_;
  return expired;
}

void OpenTick::CloseUnseen() {
  Expire();
  // A large table is left as it is only after a tick that cost as much as a scan of it, since
  // Expire may have to scan it in each tick.
  const bool is_large_tick =
      segments_.views.empty() && tick_changes_ * kObjectsPerChangeToLoadAll >= table_.slot_count();
  if (is_large_tick) {
    workers_.RunForWriter(table_.slot_count(), [&] { table_.LimitSlots(); });
  } else if (tick_changes_ != 0) {
    if (table_.slot_count() > kMaxSmallTable) IndexTable();
    has_changed_ |= compactor_.Compact(segments_);
  }
  tick_changes_ = 0;
  ++tick_;
}

Checkpoint OpenTick::TakeCheckpoint() {
  IndexTable();
  Checkpoint checkpoint{.closed = closed_, .latest = segments_, .has_open_changes = has_changed_};
  checkpoint.latest.views.push_back(table_.IndexWithTimes(indexer_));
  return checkpoint;
}

}  // namespace dunlin::internal
