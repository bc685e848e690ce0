#pragma once

#include <google/protobuf/message.h>

#include <deque>
#include <memory>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "server/db/admission_controller.h"
#include "server/http/json_scan.h"

namespace dunlin::internal {

// A request that was parsed from protobuf's JSON form.
struct JsonRequest {
  // An error unless every nested point has `dimensions` coordinates.
  absl::Status CheckPoints(size_t dimensions) const;

  std::unique_ptr<google::protobuf::Message> message;
  // See JsonScan::points.
  std::vector<NestedPoint> points;
};

// `body` is one request of `type` or, if `is_stream`, one on each line. The memory to parse them is
// reserved before any is parsed.
absl::StatusOr<std::deque<JsonRequest>> ParseJsonRequests(const google::protobuf::Descriptor& type,
                                                          bool is_stream, std::string_view body,
                                                          AdmissionController& admission);

}  // namespace dunlin::internal
