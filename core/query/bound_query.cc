#include "core/query/bound_query.h"

#include <span>
#include <utility>

#include "base/status.h"
#include "base/text.h"
#include "core/exec/accelerator.h"
#include "core/model/validate.h"
#include "core/model/validate_query.h"
#include "core/store/filter.h"
#include "core/store/indexer.h"

namespace dunlin::internal {
namespace {

// A tick keeps subsets with up to this many times its own objects, together.
constexpr size_t kKeptPerObject = 2;

// `device` is where the subset will be searched, or null.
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

std::string PlaceOfOther(const PreparedQuery& prepared) {
  const bool is_within = std::holds_alternative<PreparedQuery::Within>(prepared.search);
  return is_within ? "balls.centers.all" : "centers.all";
}

absl::StatusOr<std::shared_ptr<Timeline>> FindOther(const Catalog& catalog,
                                                    const CollectionSpec& searched,
                                                    const PreparedQuery& prepared) {
  const AllObjects* const all = prepared.other();
  if (all == nullptr) return nullptr;
  const std::string place = PlaceOfOther(prepared);
  DUNLIN_ASSIGN_OR_RETURN(const auto other, catalog.Find(all->collection, place + ".collection"));
  const CollectionSpec& spec = other->spec();
  if (spec.space != searched.space || spec.dimensions != searched.dimensions) {
    return InvalidArgument("{}.collection: {} is {}, but {} is {}", place, Quoted(spec.name),
                           DescribeSpace(spec), Quoted(searched.name), DescribeSpace(searched));
  }
  DUNLIN_RETURN_IF_ERROR(ValidateConditions(spec, place + ".where", all->where));
  return other->timeline();
}

}  // namespace dunlin::internal
