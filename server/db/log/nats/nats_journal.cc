#include "server/db/log/nats/nats_journal.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <map>
#include <thread>
#include <utility>
#include <vector>

#include "absl/strings/str_replace.h"
#include "base/periodic_timer.h"
#include "base/signal.h"
#include "base/text.h"
#include "core/model/validate.h"
#include "server/db/log/errors.h"
#include "server/db/log/nats/lifecycle.h"
#include "server/db/log/nats/peer_directory.h"
#include "server/db/log/nats/replica.h"

namespace dunlin::internal {
namespace {

constexpr absl::Duration kListingInterval = absl::Milliseconds(500);
constexpr Span kReadinessInterval = std::chrono::milliseconds(100);
constexpr Span kListedPoll = std::chrono::milliseconds(2);
// After this, a client is better off with another server.
constexpr Span kLoadPatience = std::chrono::seconds(2);
constexpr Span kOwnLoadPatience = std::chrono::minutes(10);

class NatsJournal : public Journal {
 public:
  explicit NatsJournal(ClusterOptions options) : options_(std::move(options)) {}
  NatsJournal(const NatsJournal&) = delete;
  NatsJournal& operator=(const NatsJournal&) = delete;
  ~NatsJournal() override { nats_.StopCallbacks(); }

  bool is_durable() const override { return true; }

  absl::Status Open(const Catalog& catalog, JournalListener& listener) override {
    parts_.catalog = &catalog;
    parts_.listener = &listener;
    nats_.Listen(listings_.news_subject(), [this](const std::string&) { news_.Raise(); });
    DUNLIN_RETURN_IF_ERROR(nats_.Start());
    keeper_ = std::jthread([this](const std::stop_token& stop) { Keep(stop); });
    return absl::OkStatus();
  }

  void Close() override {
    keeper_.request_stop();
    news_.Raise();
    nats_.Close();
    if (keeper_.joinable()) keeper_.join();
    const absl::MutexLock following(&follow_mutex_);
    is_closed_ = true;
    for (const auto& replica : Replicas()) replica->Stop(ServerIsStopping());
  }

  absl::Status Create(std::shared_ptr<StateMachine> machine) override {
    const std::string name = machine->spec().name;
    {
      DUNLIN_ASSIGN_OR_RETURN(const StateCheckpoint state,
                              std::exchange(machine, nullptr)->TakeCheckpoint());
      DUNLIN_RETURN_IF_ERROR(lifecycle_.Create(state));
    }
    DUNLIN_RETURN_IF_ERROR(Persist(nats_, options_.max_lag, [this] { return Sync().status(); }));
    return AwaitListed(name, Now() + kOwnLoadPatience);
  }

  absl::Status Delete(std::string_view name) override {
    DUNLIN_RETURN_IF_ERROR(peers_.CheckHolds(name));
    DUNLIN_ASSIGN_OR_RETURN(const uint64_t id, lifecycle_.Doom(name));
    // It is gone whatever becomes of these, and the keeper tries them again.
    Sync().IgnoreError();
    lifecycle_.Erase(id).IgnoreError();
    return absl::OkStatus();
  }

  JournalTotals totals() const override {
    JournalTotals::Cluster cluster{.is_connected = nats_.CheckConnected().ok(),
                                   .is_ready = CheckReady().ok(),
                                   .loads = parts_.loads};
    for (const auto& replica : Replicas()) cluster.lags.push_back(replica->lag());
    return {.records = parts_.records,
            .record_bytes = parts_.record_bytes,
            .checkpoints = parts_.checkpoints,
            .cluster = std::move(cluster)};
  }

  void Advertise(const std::string& address) override {
    const absl::MutexLock lock(&mutex_);
    address_ = address;
  }

  absl::Status RefreshCollections() override {
    const Moment deadline = Now() + kLoadPatience;
    const bool was_ready = CheckReady().ok();
    if (was_ready) Sync().IgnoreError();
    if (const absl::ReaderMutexLock lock(&mutex_); !listed_at_) return LacksListing();
    for (const auto& replica : Replicas()) {
      DUNLIN_RETURN_IF_ERROR(AwaitListed(replica->name(), was_ready ? deadline : Now()));
    }
    return absl::OkStatus();
  }

  absl::Status Locate(std::string_view name) override {
    DUNLIN_RETURN_IF_ERROR(peers_.CheckHolds(name));
    DUNLIN_RETURN_IF_ERROR(Persist(nats_, options_.max_lag, [this] { return Sync().status(); }));
    return AwaitListed(name, Now() + kLoadPatience);
  }

  absl::Status CheckLoaded(std::string_view name) const override {
    const std::shared_ptr<Replica> replica = Find(name);
    return replica == nullptr ? absl::OkStatus() : replica->CheckListed();
  }

  absl::Status CheckCurrent(std::string_view name) const override {
    const std::shared_ptr<Replica> replica = Find(name);
    return replica == nullptr ? absl::OkStatus() : replica->CheckCurrent();
  }

  void PollReadiness(const OnReadiness& on_readiness) override {
    readiness_timer_.reset();
    if (!on_readiness) return;
    readiness_timer_.emplace(kReadinessInterval,
                             [this, on_readiness] { on_readiness(CheckReady()); });
  }

  absl::Status CheckReady() const override {
    DUNLIN_RETURN_IF_ERROR(nats_.CheckConnected());
    {
      const absl::ReaderMutexLock lock(&mutex_);
      if (!IsListingCurrent()) return LacksListing();
    }
    for (const auto& replica : Replicas()) DUNLIN_RETURN_IF_ERROR(replica->CheckReady());
    return absl::OkStatus();
  }

 private:
  void Keep(const std::stop_token& stop) {
    for (; !stop.stop_requested(); news_.Await(absl::Now() + kListingInterval)) {
      const absl::Status status = RunCatching([&] {
        DUNLIN_ASSIGN_OR_RETURN(const stored::Listing listing, Sync());
        lifecycle_.Sweep(listing);
        return absl::OkStatus();
      });
      std::string address;
      {
        const absl::MutexLock lock(&mutex_);
        address = address_;
        if (!status.ok() && std::exchange(trouble_, status) != status && !stop.stop_requested()) {
          spdlog::log(absl::IsUnavailable(status) ? spdlog::level::warn : spdlog::level::err,
                      "cannot read the list of collections: {}", MessageOf(status));
        }
      }
      if (!address.empty() && CheckReady().ok()) peers_.Post(address);
    }
  }

  // One attempt to make the replicas those of the newest listing.
  absl::StatusOr<stored::Listing> Sync() {
    const Moment asked_at = Now();
    DUNLIN_ASSIGN_OR_RETURN(ListingStore::Version version, listings_.Read());
    const absl::MutexLock following(&follow_mutex_);
    if (is_closed_) return ServerIsStopping();
    // Of two that overlap, the one asked for later may be the older.
    if (version.position > followed_ || asked_at > followed_at_) {
      Follow(version.listing);
      followed_ = version.position;
      followed_at_ = Now();
    }
    const absl::MutexLock lock(&mutex_);
    listed_at_ = std::max(listed_at_.value_or(asked_at), asked_at);
    return std::move(version.listing);
  }

  void Follow(const stored::Listing& listing) ABSL_EXCLUSIVE_LOCKS_REQUIRED(follow_mutex_) {
    std::map<std::string, uint64_t, std::less<>> wanted;
    for (const stored::Listing::Entry& entry : listing.entries()) {
      if (entry.stage() == stored::Listing::STAGE_LIVE && peers_.Holds(entry.name())) {
        wanted[entry.name()] = entry.id();
      }
    }
    std::vector<std::pair<std::string, std::shared_ptr<Replica>>> gone;
    {
      const absl::MutexLock lock(&mutex_);
      std::erase_if(replicas_, [&](const auto& one) {
        const auto found = wanted.find(one.first);
        if (found != wanted.end() && found->second == one.second->id()) return false;
        gone.emplace_back(one);
        return true;
      });
    }
    for (const auto& [name, replica] : gone) replica->Stop(WasDeleted("collection", name));
    const absl::MutexLock lock(&mutex_);
    for (const auto& [name, id] : wanted) {
      if (replicas_.contains(name)) continue;
      replicas_[name] = std::make_shared<Replica>(parts_, name, id, IsListingCurrent());
    }
  }

  bool IsListingCurrent() const ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
    return listed_at_ && Now() - *listed_at_ <= options_.max_lag;
  }

  absl::Status LacksListing() const ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
    return ReplicaRefusal(fmt::format("lacks the list of collections ({})", MessageOf(trouble_)));
  }

  absl::Status AwaitListed(std::string_view name, Moment deadline) const {
    for (;; std::this_thread::sleep_for(kListedPoll)) {
      absl::Status status = CheckLoaded(name);
      if (status.ok() || Now() >= deadline) return status;
      DUNLIN_RETURN_IF_ERROR(nats_.CheckConnected());
    }
  }

  std::shared_ptr<Replica> Find(std::string_view name) const {
    const absl::ReaderMutexLock lock(&mutex_);
    const auto found = replicas_.find(name);
    return found == replicas_.end() ? nullptr : found->second;
  }

  std::vector<std::shared_ptr<Replica>> Replicas() const {
    const absl::ReaderMutexLock lock(&mutex_);
    std::vector<std::shared_ptr<Replica>> all;
    all.reserve(replicas_.size());
    for (const auto& [name, replica] : replicas_) all.push_back(replica);
    return all;
  }

  const ClusterOptions options_;
  Nats nats_{options_.nats};
  ClusterParts parts_{.options = options_, .nats = nats_};
  ListingStore listings_{nats_, options_};
  Lifecycle lifecycle_{nats_, options_, listings_};
  PeerDirectory peers_{nats_, options_};
  Signal news_{nullptr};

  // Held while replicas are stopped and started. It is taken first.
  absl::Mutex follow_mutex_;
  uint64_t followed_ ABSL_GUARDED_BY(follow_mutex_) = 0;
  Moment followed_at_ ABSL_GUARDED_BY(follow_mutex_);
  bool is_closed_ ABSL_GUARDED_BY(follow_mutex_) = false;
  mutable absl::Mutex mutex_;
  std::map<std::string, std::shared_ptr<Replica>, std::less<>> replicas_ ABSL_GUARDED_BY(mutex_);
  std::optional<Moment> listed_at_ ABSL_GUARDED_BY(mutex_);
  absl::Status trouble_ ABSL_GUARDED_BY(mutex_) = absl::UnavailableError("it is not yet read");
  std::string address_ ABSL_GUARDED_BY(mutex_);
  std::jthread keeper_;
  std::optional<PeriodicTimer> readiness_timer_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Journal>> NewNatsJournal(const ClusterOptions& options) {
  DUNLIN_RETURN_IF_ERROR(ValidateName("--cluster", options.name));
  if (options.collections.empty()) return InvalidArgument("--collections: it names none");
  for (const std::string& pattern : options.collections) {
    if (!ValidateName("", absl::StrReplaceAll(pattern, {{"*", "x"}})).ok()) {
      return InvalidArgument("--collections: {} is no name, even with * for any text",
                             Quoted(pattern));
    }
  }
  if (!options.advertise.empty() && !IsHostAndPort(options.advertise)) {
    return InvalidArgument("--advertise: {} is not HOST:PORT", Quoted(options.advertise));
  }
  return std::make_unique<NatsJournal>(options);
}

}  // namespace dunlin::internal
