#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/buffer.h"
#include "core/model/field_list.h"
#include "core/model/id_list.h"
#include "core/store/segment_list.h"
#include "dunlin/types.h"

namespace dunlin::internal {

// A batch that puts objects back as they were.
struct RestoreBatch {
  Batch batch;
  // For each id, how many ticks before this batch's tick the object was last updated. Empty means 0
  // for all.
  std::span<const uint32_t> idle_ticks;
};

// Reads whole objects out of segments, and reuses its memory from one read to the next.
class ObjectReader {
 public:
  explicit ObjectReader(const CollectionSpec& spec);

  // How many objects of `list` fit in a message of `bytes`.
  size_t CountFitting(const SegmentList& list, size_t bytes) const;

  // The objects' ids, coordinates and fields and, given the `tick` for which the batch is meant,
  // their times. Valid until the next call, while the segments live.
  RestoreBatch Read(const SegmentList& list, std::span<const Address> objects,
                    std::optional<uint64_t> tick = std::nullopt);

 private:
  const size_t dimensions_;
  std::vector<std::string> field_names_;
  IdList ids_;
  Buffer<double> coordinates_;
  FieldList fields_;
  ReportTimes times_;
};

}  // namespace dunlin::internal
