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

constexpr Span kSignpostLife = std::chrono::seconds(5);
constexpr size_t kMaxSignposts = 4096;
// They must fit in gRPC's trailers.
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
  nats_.Listen(options_.name + ".signposts", [this](const std::string& notice) { Take(notice); });
}

void PeerDirectory::Post(const std::string& address) {
  stored::Signpost signpost;
  signpost.set_address(address);
  signpost.mutable_patterns()->Assign(options_.collections.begin(), options_.collections.end());
  nats_.Notify(options_.name + ".signposts", signpost.SerializeAsString());
}

void PeerDirectory::Take(const std::string& notice) {
  stored::Signpost signpost;
  if (!signpost.ParseFromString(notice) || !IsHostAndPort(signpost.address())) return;
  const absl::MutexLock lock(&mutex_);
  if (!heard_.contains(signpost.address())) {
    std::erase_if(heard_,
                  [](const auto& one) { return Now() - one.second.second > kSignpostLife; });
    if (heard_.size() >= kMaxSignposts) return;
  }
  heard_[signpost.address()] = {signpost, Now()};
}

bool PeerDirectory::Holds(std::string_view name) const {
  return AnyMatches(options_.collections, name);
}

absl::Status PeerDirectory::CheckHolds(std::string_view name) const {
  if (Holds(name)) return absl::OkStatus();
  std::vector<std::string> addresses;
  {
    const absl::MutexLock lock(&mutex_);
    for (const auto& [address, heard] : heard_) {
      const auto& [signpost, moment] = heard;
      if (Now() - moment <= kSignpostLife && AnyMatches(signpost.patterns(), name)) {
        addresses.push_back(address);
      }
    }
  }
  // So that clients spread over them.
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
