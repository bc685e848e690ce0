#pragma once

#include <google/protobuf/descriptor.h>
#include <google/protobuf/io/zero_copy_stream.h>

#include <cstdint>

#include "absl/status/statusor.h"

namespace dunlin::internal {

// Estimates the memory that an encoded message of `type` takes once it is parsed and viewed,
// without allocating any. That can be a hundred times its size, since an empty entry of a list is
// two bytes. Fails with INVALID_ARGUMENT if it is malformed, or as CheckConditionCount does.
absl::StatusOr<uint64_t> EstimateParsedSize(const google::protobuf::Descriptor& type,
                                            google::protobuf::io::ZeroCopyInputStream& encoded);

}  // namespace dunlin::internal
