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

// One JetStream stream: messages at positions from 1. Each call is one attempt, and UNAVAILABLE is
// worth another. A stream that does not exist is FAILED_PRECONDITION, a message NOT_FOUND, a
// condition that failed ABORTED, and a full store RESOURCE_EXHAUSTED.
//
// It speaks JetStream's API over plain requests, since libnats has no such calls that do not wait.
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

  // `path` is words with dots between. The stream has that name with underscores for the dots, and
  // takes the subjects `path`.TOPIC.
  JetStream(Nats& nats, std::string path);

  Nats& nats() const { return *nats_; }
  // For notices about it, which it does not store.
  std::string news_subject() const { return path_ + "-news"; }

  // Repeating either succeeds. It keeps all messages if `max_messages` is 0.
  absl::Status Create(int copies, int64_t max_messages = 0) const;
  absl::Status Delete() const;
  absl::Status DropBefore(uint64_t position) const;

  // These give its position once a majority of the copies have it.
  void Append(std::string_view topic, std::string_view body, Then<uint64_t> then) const;
  std::future<absl::StatusOr<uint64_t>> Append(std::string_view topic, std::string_view body) const;
  // Only if `last` is the position of the topic's last message, or 0 and there is none.
  absl::Status AppendAfter(uint64_t last, std::string_view topic, std::string_view body) const;

  // The leader answers these.
  void Measure(Then<Extent> then) const;
  absl::StatusOr<Extent> Measure() const;
  absl::StatusOr<Message> Get(uint64_t position) const;
  absl::StatusOr<Message> GetLast(std::string_view topic) const;
  // Any copy answers this, far faster, and may not have the message yet.
  void Fetch(uint64_t position, Then<std::string> then) const;

 private:
  std::string ApiSubject(std::string_view verb) const;

  Nats* nats_;
  std::string path_;
  std::string name_;
};

// Repeats `attempt` while that is UNAVAILABLE and NATS is connected, for up to `patience`. What is
// still UNAVAILABLE then is worded for a client.
absl::Status Persist(const Nats& nats, Span patience, absl::FunctionRef<absl::Status()> attempt);

}  // namespace dunlin::internal
