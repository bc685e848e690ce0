#include "server/db/log/nats/lifecycle.h"

#include <future>
#include <optional>

#include "base/text.h"
#include "server/db/log/nats/checkpoints.h"

namespace dunlin::internal {
namespace {

using stored::Listing;

// How long an entry may stay in each stage before Sweep takes over. An import of the largest
// collection takes minutes.
constexpr Duration kPreparingTimeout = std::chrono::hours(1);
constexpr Duration kDeletingTimeout = std::chrono::seconds(5);

}  // namespace

absl::Status Lifecycle::Create(const StateCheckpoint& state) {
  const std::string& name = state.collection.closed->spec.name;
  const uint64_t id = RandomId();
  DUNLIN_RETURN_IF_ERROR(listings_.Change([&](Listing& listing) {
    if (EntryWithId(listing, id) != nullptr) return absl::OkStatus();
    Listing::Entry& entry = *listing.add_entries();
    entry.set_name(name);
    entry.set_id(id);
    return absl::OkStatus();
  }));
  const auto go_live = [&](Listing& listing) {
    Listing::Entry* const entry = EntryWithId(listing, id);
    if (entry == nullptr || entry->stage() == Listing::STAGE_DELETING) {
      return Error(absl::StatusCode::kNotFound, "{} was deleted as it was made", Quoted(name));
    }
    if (const Listing::Entry* const live = LiveEntry(listing, name); live && live != entry) {
      return Error(absl::StatusCode::kAlreadyExists, "another server has just made {}",
                   Quoted(name));
    }
    entry->set_stage(Listing::STAGE_LIVE);
    return absl::OkStatus();
  };
  absl::Status status = Fill(id, state);
  if (status.ok()) status = listings_.Change(go_live);
  if (!status.ok()) Abandon(id).IgnoreError();
  return status;
}

absl::Status Lifecycle::Fill(uint64_t id, const StateCheckpoint& state) {
  const CollectionStreams streams(nats_, options_.name, id);
  const auto make = [&](const JetStream& stream) {
    return RetryWhileUnavailable(nats_, options_.max_lag,
                                 [&] { return stream.Create(options_.copies); });
  };
  // Creating a stream waits for a leader election, so the two are created in parallel.
  std::future<absl::Status> log = std::async(std::launch::async, make, std::cref(streams.log));
  DUNLIN_RETURN_IF_ERROR(make(streams.checkpoints));
  DUNLIN_RETURN_IF_ERROR(log.get());
  return RetryWhileUnavailable(nats_, options_.max_lag, [&] {
    const absl::Status status =
        StoreCheckpoint(streams, {}, state, [] { return absl::OkStatus(); });
    // ABORTED can only mean that an earlier attempt of this call stored the checkpoint.
    return absl::IsAborted(status) ? absl::OkStatus() : status;
  });
}

absl::Status Lifecycle::Abandon(uint64_t id) {
  return listings_.Change([&](Listing& listing) {
    Listing::Entry* const entry = EntryWithId(listing, id);
    if (entry != nullptr && entry->stage() == Listing::STAGE_PREPARING) {
      entry->set_stage(Listing::STAGE_DELETING);
    }
    return absl::OkStatus();
  });
}

absl::StatusOr<uint64_t> Lifecycle::MarkDeleted(std::string_view name) {
  std::optional<uint64_t> id;
  DUNLIN_RETURN_IF_ERROR(listings_.Change([&](Listing& listing) {
    if (!id) {
      const Listing::Entry* const live = LiveEntry(listing, name);
      if (live == nullptr) return NoSuchCollection("collection", name);
      id = live->id();
    }
    if (Listing::Entry* const entry = EntryWithId(listing, *id)) {
      entry->set_stage(Listing::STAGE_DELETING);
    }
    return absl::OkStatus();
  }));
  return id.value_or(0);
}

absl::Status Lifecycle::Erase(uint64_t id) {
  const CollectionStreams streams(nats_, options_.name, id);
  DUNLIN_RETURN_IF_ERROR(streams.log.Delete());
  DUNLIN_RETURN_IF_ERROR(streams.checkpoints.Delete());
  return listings_.Change([&](Listing& listing) {
    auto& entries = *listing.mutable_entries();
    for (int i = entries.size(); i-- > 0;) {
      if (entries[i].id() == id) entries.DeleteSubrange(i, 1);
    }
    return absl::OkStatus();
  });
}

void Lifecycle::Sweep(const Listing& listing) {
  const auto before = std::exchange(first_seen_, {});
  for (const Listing::Entry& entry : listing.entries()) {
    if (entry.stage() == Listing::STAGE_LIVE) continue;
    const std::pair<uint64_t, int> key(entry.id(), entry.stage());
    const auto found = before.find(key);
    const TimePoint since = first_seen_[key] = found == before.end() ? Now() : found->second;
    const bool is_deleting = entry.stage() == Listing::STAGE_DELETING;
    if (Now() - since < (is_deleting ? kDeletingTimeout : kPreparingTimeout)) continue;
    // The next sweep tries again.
    if (!(is_deleting ? Erase(entry.id()) : Abandon(entry.id())).ok()) return;
  }
}

}  // namespace dunlin::internal
