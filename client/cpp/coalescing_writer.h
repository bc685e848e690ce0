#pragma once

#include <grpcpp/support/sync_stream.h>

#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <mutex>
#include <thread>

#include "dunlin/v1/dunlin.pb.h"

namespace dunlin::internal {

// Writes requests to a stream, so that a burst of small ones shares system calls. The first few
// after a pause or a Flush are sent at once, and any other within about a millisecond.
//
// gRPC can buffer a message, but only a later message makes it send the buffer. So the last request
// of a burst is held here, and a thread sends it if no other follows. For one caller at a time.
class CoalescingWriter {
 public:
  using Stream = grpc::internal::WriterInterface<v1::UpdateRequest>;

  explicit CoalescingWriter(Stream& stream) : stream_(stream) {}

  // False if the call has ended. Only a request that `is_small` may be held.
  bool Write(const v1::UpdateRequest& request, bool is_small);
  // Sends all that was written. If the call has ended, the next read or write shows that.
  void Flush();

 private:
  using Clock = std::chrono::steady_clock;

  void SendHeld();
  void SendWhenDue(const std::stop_token& stop);

  Stream& stream_;
  // When the last Write returned, unless a Flush followed.
  Clock::time_point last_write_;
  // How many requests have been written since the last pause.
  size_t burst_length_ = 0;

  // Guards writes to the stream, and the next three members.
  std::mutex mutex_;
  bool is_holding_ = false;
  v1::UpdateRequest held_;
  Clock::time_point send_by_;
  std::condition_variable_any began_holding_;
  // Started by the first burst.
  std::jthread thread_;
};

}  // namespace dunlin::internal
