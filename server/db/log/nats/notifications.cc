#include "server/db/log/nats/notifications.h"

#include <algorithm>

#include "absl/strings/numbers.h"
#include "server/db/log/nats/stored.pb.h"

namespace dunlin::internal {
namespace {

// Readers fetch a larger record themselves, at their own pace. Notifications have no flow control.
constexpr size_t kMaxCopiedRecordBytes = 1024;
constexpr size_t kMaxGatheredBytes = size_t{16} << 10;

}  // namespace

void Notifier::Add(StreamReader::Message record, uint64_t epoch) {
  if (records_.empty()) epoch_ = epoch;
  bytes_ += records_.emplace_back(std::move(record)).body->size();
  if (bytes_ >= kMaxGatheredBytes) Flush();
}

void Notifier::Flush() {
  if (records_.empty()) return;
  const std::vector<StreamReader::Message> records = std::exchange(records_, {});
  bytes_ = 0;
  stored::RecordCopies copies;
  uint64_t last = 0;
  for (const auto& [position, body] : records) {
    last = std::max(last, position);
    if (body->size() > kMaxCopiedRecordBytes) continue;
    stored::RecordCopies::Copy& copy = *copies.add_copies();
    copy.set_position(position);
    copy.set_record(*body);
  }
  reader_->Supply(records);
  // After a lost connection, the log may have other records at these positions. So the copies go
  // only over the connection that stored them.
  const std::string subject = log_.notification_subject();
  if (!copies.copies().empty()) log_.nats().Notify(subject, copies.SerializeAsString(), epoch_);
  log_.nats().Notify(subject, std::to_string(last));
}

void TakeNotification(const std::string& notification, StreamReader& reader) {
  if (uint64_t last = 0; absl::SimpleAtoi(notification, &last)) {
    reader.Expect(last);
    return;
  }
  stored::RecordCopies copies;
  if (!copies.ParseFromString(notification)) return;
  std::vector<StreamReader::Message> records;
  records.reserve(copies.copies().size());
  for (stored::RecordCopies::Copy& copy : *copies.mutable_copies()) {
    records.push_back(
        {copy.position(), std::make_shared<const std::string>(std::move(*copy.mutable_record()))});
  }
  reader.Supply(records);
}

}  // namespace dunlin::internal
