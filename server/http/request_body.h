#pragma once

#include <string>
#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "server/db/admission_controller.h"

namespace dunlin::internal {

// The body of a request, which may grow within --max-request-size and --max-memory.
class RequestBody {
 public:
  explicit RequestBody(AdmissionController& admission) : admission_(admission) {}

  // After an error the body is empty.
  absl::Status Append(std::string_view piece);
  // Undoes `encoding`, the value of Content-Encoding. The limits apply to the result too.
  absl::Status Decode(std::string_view encoding);
  std::string Take() { return std::exchange(text_, {}); }

 private:
  absl::Status Inflate(std::string encoded, std::string_view encoding);
  absl::Status DecodeBrotli(const std::string& encoded);

  AdmissionController& admission_;
  std::string text_;
};

}  // namespace dunlin::internal
