#include "server/grpc/request_reader.h"

#include <grpc/grpc.h>
#include <grpcpp/completion_queue.h>

#include <algorithm>
#include <utility>

namespace dunlin::internal {
namespace {

constexpr int kMaxSkippedPeeks = 127;

}  // namespace

RequestReader::~RequestReader() {
  if (!receiving_) return;
  grpc_call_cancel(call_.call(), nullptr);
  Receive(gpr_inf_future(GPR_CLOCK_MONOTONIC));
}

bool RequestReader::Read(grpc::ByteBuffer& request) {
  Receive(gpr_inf_future(GPR_CLOCK_MONOTONIC));
  request.Swap(&request_);
  return std::exchange(has_request_, std::nullopt).value_or(false);
}

std::optional<size_t> RequestReader::Peek() {
  if (skips_left_ != 0) {
    --skips_left_;
    return std::nullopt;
  }
  Receive(gpr_inf_past(GPR_CLOCK_MONOTONIC));
  if (has_request_.value_or(false)) {
    skips_after_miss_ = 0;
    return request_.Length();
  }
  skips_left_ = skips_after_miss_;
  skips_after_miss_ = std::min(2 * skips_after_miss_ + 1, kMaxSkippedPeeks);
  return std::nullopt;
}

void RequestReader::Receive(gpr_timespec deadline) {
  if (has_request_) return;
  if (!receiving_) {
    receiving_.emplace().RecvMessage(&request_);
    call_.PerformOps(&*receiving_);
  }
  grpc_event event =
      grpc_completion_queue_pluck(call_.cq()->cq(), receiving_->core_cq_tag(), deadline, nullptr);
  if (event.type == GRPC_QUEUE_TIMEOUT) return;
  bool is_ok = event.success != 0;
  receiving_->FinalizeResult(&event.tag, &is_ok);
  has_request_ = is_ok;
  receiving_.reset();
}

}  // namespace dunlin::internal
