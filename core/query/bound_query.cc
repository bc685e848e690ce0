#include "core/query/bound_query.h"

#include <span>
#include <utility>

#include "core/exec/accelerator.h"
#include "core/store/filter.h"
#include "core/store/indexer.h"

namespace dunlin::internal {
namespace {

// Together, a tick's cached subsets hold at most this many times as many objects as the tick.
constexpr size_t kKeptPerObject = 2;

// An index of the frame's objects that meet the conditions. `device` is the GPU that will search
// it, or null.
std::shared_ptr<const ObjectIndex> Passing(const Frame& frame, std::span<const Condition> where,
                                           Workers& workers, Accelerator* device) {
  if (where.empty()) return frame.objects;
  const auto belongs_on_device = [&](size_t objects) {
    return device != nullptr && objects > 0 && objects >= device->options().min_objects;
  };
  std::shared_ptr<const ObjectIndex> subset = frame.subsets->Find(where);
  if (subset != nullptr &&
      (subset->on_device() != nullptr || !belongs_on_device(subset->tree().size()))) {
    return subset;
  }
  const size_t all = frame.objects->tree().size();
  workers.RunForReader(all, [&] {
    const Buffer<uint32_t> ranks = Filter(frame, where).PassingRanks();
    Indexer indexer(device);
    subset = ranks.size() == all
                 ? frame.objects
                 : std::make_shared<ObjectIndex>(
                       *frame.objects, ranks, belongs_on_device(ranks.size()) ? &indexer : nullptr);
  });
  frame.subsets->Keep(where, subset, kKeptPerObject * all);
  return subset;
}

Accelerator* DeviceFor(const PreparedQuery& prepared, const CollectionSpec& spec, size_t queries,
                       Workers& workers) {
  const auto* within = std::get_if<PreparedQuery::Within>(&prepared.search);
  Accelerator* const device = workers.accelerator();
  const bool suits = device != nullptr && device->is_healthy() &&
                     queries >= device->options().min_queries &&
                     (within == nullptr || HasCartesianShapes({within->kind, spec.space}));
  return suits ? device : nullptr;
}

}  // namespace

BoundQuery::BoundQuery(std::shared_ptr<const PreparedQuery> asked,
                       std::shared_ptr<const Frame> searched, const Frame* other, Workers& workers)
    : prepared(std::move(asked)), frame(std::move(searched)) {
  const auto* all = std::get_if<AllObjects>(&prepared->centers);
  if (all != nullptr) {
    centers = std::make_shared<CenterSet>(
        Passing(other == nullptr ? *frame : *other, all->where, workers, nullptr));
  } else if (const auto* members = std::get_if<IdCopy>(&prepared->centers)) {
    workers.RunForReader(members->view().size(), [&] {
      centers = std::make_shared<CenterSet>(frame->objects, members->view());
    });
  } else {
    centers = std::get<std::shared_ptr<const CenterSet>>(prepared->centers);
  }
  objects = Passing(*frame, prepared->where, workers,
                    DeviceFor(*prepared, frame->spec, centers->tree().size(), workers));
}

}  // namespace dunlin::internal
