#include "server/db/log/nats/peer_directory.h"

#include <fnmatch.h>

#include <algorithm>
#include <vector>

#include "absl/strings/cord.h"
#include "absl/strings/str_join.h"
#include "base/text.h"
#include "proto/protocol.h"

namespace dunlin::internal {
namespace {

constexpr Duration kAnnouncementTtl = std::chrono::seconds(5);
constexpr size_t kMaxPeers = 4096;
// The addresses must fit in gRPC's trailers.
constexpr size_t kMaxHintedServers = 8;

template <typename Patterns>
bool AnyMatches(const Patterns& patterns, std::string_view name) {
  const std::string text(name);
  return std::any_of(patterns.begin(), patterns.end(), [&](const std::string& pattern) {
    return fnmatch(pattern.c_str(), text.c_str(), 0) == 0;
  });
}

}  // namespace

PeerDirectory::PeerDirectory(Nats& nats, const ClusterOptions& options)
    : nats_(nats), options_(options) {
  nats_.Listen(options_.name + ".signposts",
               [this](const std::string& notification) { Take(notification); });
}

void PeerDirectory::Announce(const std::string& address) {
  stored::PeerAnnouncement announcement;
  announcement.set_address(address);
  announcement.mutable_patterns()->Assign(options_.collections.begin(), options_.collections.end());
  nats_.Notify(options_.name + ".signposts", announcement.SerializeAsString());
}

void PeerDirectory::Take(const std::string& notification) {
  stored::PeerAnnouncement announcement;
  if (!announcement.ParseFromString(notification) || !IsHostAndPort(announcement.address())) return;
  const absl::MutexLock lock(&mutex_);
  if (!announcements_.contains(announcement.address())) {
    std::erase_if(announcements_,
                  [](const auto& one) { return Now() - one.second.second > kAnnouncementTtl; });
    if (announcements_.size() >= kMaxPeers) return;
  }
  announcements_[announcement.address()] = {announcement, Now()};
}

bool PeerDirectory::Holds(std::string_view name) const {
  return AnyMatches(options_.collections, name);
}

absl::Status PeerDirectory::CheckHolds(std::string_view name) const {
  if (Holds(name)) return absl::OkStatus();
  std::vector<std::string> addresses;
  {
    const absl::MutexLock lock(&mutex_);
    for (const auto& [address, entry] : announcements_) {
      const auto& [announcement, received_at] = entry;
      if (Now() - received_at <= kAnnouncementTtl && AnyMatches(announcement.patterns(), name)) {
        addresses.push_back(address);
      }
    }
  }
  // Shuffled, so that redirected clients spread over the servers.
  std::ranges::shuffle(addresses, std::mt19937_64(RandomId()));
  addresses.resize(std::min(addresses.size(), kMaxHintedServers));
  const std::string list = absl::StrJoin(addresses, ",");
  absl::Status status =
      Error(absl::StatusCode::kFailedPrecondition,
            "collection: {} is not among this server's --collections; {}", Quoted(name),
            list.empty() ? "no server that is ready says that it holds it" : "ask " + list);
  status.SetPayload(kElsewhereTrailer, absl::Cord(list));
  return status;
}

}  // namespace dunlin::internal
