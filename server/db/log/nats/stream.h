#pragma once

#include <cstdint>
#include <functional>
#include <future>
#include <optional>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "server/db/log/nats/nats.h"

namespace dunlin::internal {

// One JetStream stream, whose messages have positions from 1. No call retries by itself. Errors:
// UNAVAILABLE if a retry may help, FAILED_PRECONDITION if the stream does not exist, NOT_FOUND if
// the message does not, ABORTED if a conditional append failed, RESOURCE_EXHAUSTED if storage is
// full.
//
// It uses JetStream's API through plain NATS requests, since libnats has only blocking calls for
// it.
class JetStream {
 public:
  template <typename T>
  using Then = std::function<void(absl::StatusOr<T>)>;

  struct Message {
    uint64_t position = 0;
    std::string body;
  };
  struct Extent {
    uint64_t first = 0;
    uint64_t last = 0;
  };

  // `path` is dot-separated words. The stream's name is `path` with underscores for the dots, and
  // it stores the subjects `path`.TOPIC.
  JetStream(Nats& nats, std::string path);

  Nats& nats() const { return *nats_; }
  // The subject for notifications about the stream. The stream does not store them.
  std::string notification_subject() const { return path_ + "-news"; }

  // Create and Delete are idempotent. The stream keeps all messages if `max_messages` is 0.
  absl::Status Create(int copies, int64_t max_messages = 0) const;
  absl::Status Delete() const;
  absl::Status DropBefore(uint64_t position) const;

  // These give the message's position once a majority of the stream's copies have stored it.
  void Append(std::string_view topic, std::string_view body, Then<uint64_t> then) const;
  std::future<absl::StatusOr<uint64_t>> Append(std::string_view topic, std::string_view body) const;
  // Appends only if the topic's last message is at position `last`, or if `last` is 0 and the topic
  // has no messages. On several nodes, NATS 2.9 may accept two such appends that overlap in time.
  // It does not if the stream has no other topic and `is_only_topic` says so.
  absl::Status AppendAfter(uint64_t last, std::string_view topic, std::string_view body,
                           bool is_only_topic = false) const;

  // The stream's leader answers these four.
  void Measure(Then<Extent> then) const;
  absl::StatusOr<Extent> Measure() const;
  absl::StatusOr<Message> Get(uint64_t position) const;
  absl::StatusOr<Message> GetLast(std::string_view topic) const;
  // Much faster than Get, but any copy of the stream may answer, and it may not have the message
  // yet.
  void Fetch(uint64_t position, Then<std::string> then) const;

 private:
  std::string ApiSubject(std::string_view verb) const;

  Nats* nats_;
  std::string path_;
  std::string name_;
};

// Repeats `attempt` while it returns UNAVAILABLE and NATS is connected, for up to `timeout`. After
// that, returns an UNAVAILABLE whose text is meant for a client.
absl::Status RetryWhileUnavailable(const Nats& nats, Duration timeout,
                                   absl::FunctionRef<absl::Status()> attempt);

}  // namespace dunlin::internal
