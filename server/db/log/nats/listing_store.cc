#include "server/db/log/nats/listing_store.h"

#include <string>

namespace dunlin::internal {
namespace {

constexpr std::string_view kListingTopic = "all";
constexpr int64_t kKeptListings = 8;
// A read may briefly return an older listing, if replies are reordered or the leader is slightly
// behind. If that lasts this long, the newer listing was lost in a power failure.
constexpr Duration kOlderListingTimeout = std::chrono::seconds(3);

absl::Status ClusterWasReplaced() {
  return absl::DataLossError(
      "NATS no longer has the cluster that this server followed; export what it holds, if that is "
      "wanted, and restart it");
}

}  // namespace

absl::Status ListingStore::Begin() {
  {
    const absl::MutexLock lock(&mutex_);
    if (cluster_ != 0) return ClusterWasReplaced();
  }
  if (absl::IsFailedPrecondition(stream_.Measure().status())) {
    DUNLIN_RETURN_IF_ERROR(stream_.Create(options_.copies, kKeptListings));
  }
  stored::Listing first;
  first.set_format(kClusterFormat);
  first.set_cluster(RandomId());
  const absl::Status status = stream_.AppendAfter(0, kListingTopic, first.SerializeAsString());
  return absl::IsAborted(status) ? absl::OkStatus() : status;
}

absl::StatusOr<ListingStore::Version> ListingStore::Read() {
  absl::StatusOr<JetStream::Message> last = stream_.GetLast(kListingTopic);
  if (absl::IsNotFound(last.status()) || absl::IsFailedPrecondition(last.status())) {
    DUNLIN_RETURN_IF_ERROR(Begin());
    last = stream_.GetLast(kListingTopic);
  }
  if (!last.ok()) return absl::UnavailableError(last.status().message());
  Version version{.position = last->position};
  const bool is_parsed = version.listing.ParseFromString(last->body);
  if (is_parsed) DUNLIN_RETURN_IF_ERROR(CheckFormat("the cluster", version.listing.format()));
  if (!is_parsed || version.listing.cluster() == 0) {
    return absl::DataLossError("the cluster's list of collections is damaged");
  }
  const absl::MutexLock lock(&mutex_);
  if (cluster_ != 0 && cluster_ != version.listing.cluster()) return ClusterWasReplaced();
  cluster_ = version.listing.cluster();
  if (version.position < newest_) {
    if (!older_since_) older_since_ = Now();
    if (Now() - *older_since_ < kOlderListingTimeout) {
      return absl::UnavailableError("NATS gave an older list of collections than before");
    }
  }
  older_since_.reset();
  newest_ = version.position;
  return version;
}

absl::Status ListingStore::Change(absl::FunctionRef<absl::Status(stored::Listing&)> change) {
  return RetryWhileUnavailable(stream_.nats(), options_.max_lag, [&] {
    while (true) {
      DUNLIN_ASSIGN_OR_RETURN(Version version, Read());
      const std::string before = version.listing.SerializeAsString();
      DUNLIN_RETURN_IF_ERROR(change(version.listing));
      const std::string after = version.listing.SerializeAsString();
      if (after == before) return absl::OkStatus();
      absl::Status status =
          stream_.AppendAfter(version.position, kListingTopic, after, /*is_only_topic=*/true);
      if (status.ok()) stream_.nats().Notify(notification_subject(), "");
      if (!absl::IsAborted(status)) return status;
    }
  });
}

stored::Listing::Entry* EntryWithId(stored::Listing& listing, uint64_t id) {
  for (stored::Listing::Entry& entry : *listing.mutable_entries()) {
    if (entry.id() == id) return &entry;
  }
  return nullptr;
}

const stored::Listing::Entry* LiveEntry(const stored::Listing& listing, std::string_view name) {
  for (const stored::Listing::Entry& entry : listing.entries()) {
    if (entry.stage() == stored::Listing::STAGE_LIVE && entry.name() == name) return &entry;
  }
  return nullptr;
}

}  // namespace dunlin::internal
