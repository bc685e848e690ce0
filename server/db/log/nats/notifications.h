// How a writer tells a log's readers about the records that it has stored. Notifications only save
// time and requests: one that is lost is made up for by the LagMeter.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "server/db/log/nats/stream_reader.h"

namespace dunlin::internal {

// Gathers the records that NATS acknowledges, and passes them on together. Only for the callback
// thread of Nats.
class Notifier {
 public:
  // `reader` is this server's own.
  Notifier(JetStream log, std::shared_ptr<StreamReader> reader)
      : log_(std::move(log)), reader_(std::move(reader)) {}

  // `epoch` is Nats::epoch() from before the record was sent. Flushes if much has gathered.
  void Add(StreamReader::Message record, uint64_t epoch);
  // Gives the gathered records to this server's reader, and notifies the other servers.
  void Flush();

 private:
  const JetStream log_;
  const std::shared_ptr<StreamReader> reader_;
  std::vector<StreamReader::Message> records_;
  size_t bytes_ = 0;
  // That of the first of `records_`.
  uint64_t epoch_ = 0;
};

// Tells `reader` what a notification says.
void TakeNotification(const std::string& notification, StreamReader& reader);

}  // namespace dunlin::internal
