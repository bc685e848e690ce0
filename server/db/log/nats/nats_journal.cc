#include "server/db/log/nats/nats_journal.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <cstdlib>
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
constexpr Duration kReadinessInterval = std::chrono::milliseconds(250);
constexpr Duration kOpenPoll = std::chrono::milliseconds(2);
// How long a call waits for a collection to load. After that, the client should try another server.
constexpr Duration kLoadTimeout = std::chrono::seconds(2);
constexpr Duration kOwnLoadTimeout = std::chrono::minutes(10);

class NatsJournal : public Journal {
 public:
  explicit NatsJournal(ClusterOptions options) : options_(std::move(options)) {}
  NatsJournal(const NatsJournal&) = delete;
  NatsJournal& operator=(const NatsJournal&) = delete;
  ~NatsJournal() override { nats_.StopCallbacks(); }

  bool is_durable() const override { return true; }

  absl::Status Open(const Catalog& catalog, JournalListener& listener) override {
    context_.catalog = &catalog;
    context_.listener = &listener;
    nats_.Listen(listings_.notification_subject(),
                 [this](const std::string&) { listing_changed_.Raise(); });
    DUNLIN_RETURN_IF_ERROR(nats_.Start());
    sync_thread_ = std::jthread([this](const std::stop_token& stop) { SyncLoop(stop); });
    return absl::OkStatus();
  }

  void Close() override {
    sync_thread_.request_stop();
    listing_changed_.Raise();
    nats_.Close();
    if (sync_thread_.joinable()) sync_thread_.join();
    const absl::MutexLock following(&follow_mutex_);
    is_closed_ = true;
    for (const auto& replica : Replicas()) replica->Stop(ServerIsStopping());
  }

  absl::Status Create(std::shared_ptr<StateMachine> state_machine) override {
    const std::string name = state_machine->spec().name;
    {
      DUNLIN_ASSIGN_OR_RETURN(const StateCheckpoint state,
                              std::exchange(state_machine, nullptr)->TakeCheckpoint());
      DUNLIN_RETURN_IF_ERROR(lifecycle_.Create(state));
    }
    DUNLIN_RETURN_IF_ERROR(
        RetryWhileUnavailable(nats_, options_.max_lag, [this] { return Sync().status(); }));
    return AwaitOpen(name, Now() + kOwnLoadTimeout);
  }

  absl::Status Delete(std::string_view name) override {
    DUNLIN_RETURN_IF_ERROR(peers_.CheckHolds(name));
    DUNLIN_ASSIGN_OR_RETURN(const uint64_t id, lifecycle_.MarkDeleted(name));
    // The collection is deleted even if these two fail, and SyncLoop retries them.
    Sync().IgnoreError();
    lifecycle_.Erase(id).IgnoreError();
    return absl::OkStatus();
  }

  JournalTotals totals() const override {
    JournalTotals::Cluster cluster{.is_connected = nats_.CheckConnected().ok(),
                                   .is_ready = CheckReady().ok(),
                                   .loads = context_.loads};
    for (const auto& replica : Replicas()) cluster.lags.push_back(replica->lag());
    return {.records = context_.records,
            .record_bytes = context_.record_bytes,
            .checkpoints = context_.checkpoints,
            .cluster = std::move(cluster)};
  }

  void Advertise(const std::string& address) override {
    const absl::MutexLock lock(&mutex_);
    address_ = address;
  }

  absl::Status RefreshCollections() override {
    const TimePoint deadline = Now() + kLoadTimeout;
    const bool was_ready = CheckReady().ok();
    if (was_ready) Sync().IgnoreError();
    if (const absl::ReaderMutexLock lock(&mutex_); !listing_read_at_) return LacksListing();
    for (const auto& replica : Replicas()) {
      DUNLIN_RETURN_IF_ERROR(AwaitOpen(replica->name(), was_ready ? deadline : Now()));
    }
    return absl::OkStatus();
  }

  absl::Status Locate(std::string_view name) override {
    DUNLIN_RETURN_IF_ERROR(peers_.CheckHolds(name));
    DUNLIN_RETURN_IF_ERROR(
        RetryWhileUnavailable(nats_, options_.max_lag, [this] { return Sync().status(); }));
    return AwaitOpen(name, Now() + kLoadTimeout);
  }

  absl::Status CheckLoaded(std::string_view name) const override {
    const std::shared_ptr<Replica> replica = Find(name);
    return replica == nullptr ? absl::OkStatus() : replica->CheckOpen();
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
  void SyncLoop(const std::stop_token& stop) {
    for (; !stop.stop_requested(); listing_changed_.Await(absl::Now() + kListingInterval)) {
      const absl::Status status = RunCatching([&] {
        DUNLIN_ASSIGN_OR_RETURN(const stored::Listing listing, Sync());
        lifecycle_.Sweep(listing);
        return absl::OkStatus();
      });
      std::string address;
      {
        const absl::MutexLock lock(&mutex_);
        address = address_;
        if (!status.ok() && std::exchange(last_error_, status) != status &&
            !stop.stop_requested()) {
          spdlog::log(absl::IsUnavailable(status) ? spdlog::level::warn : spdlog::level::err,
                      "cannot read the list of collections: {}", MessageOf(status));
        }
      }
      if (!address.empty() && CheckReady().ok()) peers_.Announce(address);
    }
  }

  // Reads the newest listing, without retrying, and starts and stops replicas to match it.
  absl::StatusOr<stored::Listing> Sync() {
    const TimePoint asked_at = Now();
    DUNLIN_ASSIGN_OR_RETURN(ListingStore::Version version, listings_.Read());
    const absl::MutexLock following(&follow_mutex_);
    if (is_closed_) return ServerIsStopping();
    // When two calls overlap, the one that started later may have read the older listing.
    if (version.position > followed_ || asked_at > followed_at_) {
      Follow(version.listing);
      followed_ = version.position;
      followed_at_ = Now();
    }
    const absl::MutexLock lock(&mutex_);
    listing_read_at_ = std::max(listing_read_at_.value_or(asked_at), asked_at);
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
      replicas_[name] = std::make_shared<Replica>(context_, name, id, IsListingCurrent());
    }
  }

  bool IsListingCurrent() const ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
    return listing_read_at_ && Now() - *listing_read_at_ <= options_.max_lag;
  }

  absl::Status LacksListing() const ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
    return ReplicaRefusal(
        fmt::format("lacks the list of collections ({})", MessageOf(last_error_)));
  }

  absl::Status AwaitOpen(std::string_view name, TimePoint deadline) const {
    for (;; std::this_thread::sleep_for(kOpenPoll)) {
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
  LagPoller lag_poller_{nats_, options_.max_lag};
  ClusterContext context_{.options = options_, .nats = nats_, .lag_poller = lag_poller_};
  ListingStore listings_{nats_, options_};
  Lifecycle lifecycle_{nats_, options_, listings_};
  PeerDirectory peers_{nats_, options_};
  Signal listing_changed_{nullptr};

  // Held while replicas are stopped and started. Acquired before `mutex_`.
  absl::Mutex follow_mutex_;
  uint64_t followed_ ABSL_GUARDED_BY(follow_mutex_) = 0;
  TimePoint followed_at_ ABSL_GUARDED_BY(follow_mutex_);
  bool is_closed_ ABSL_GUARDED_BY(follow_mutex_) = false;
  mutable absl::Mutex mutex_;
  std::map<std::string, std::shared_ptr<Replica>, std::less<>> replicas_ ABSL_GUARDED_BY(mutex_);
  std::optional<TimePoint> listing_read_at_ ABSL_GUARDED_BY(mutex_);
  absl::Status last_error_ ABSL_GUARDED_BY(mutex_) = absl::UnavailableError("it is not yet read");
  std::string address_ ABSL_GUARDED_BY(mutex_);
  std::jthread sync_thread_;
  std::optional<PeriodicTimer> readiness_timer_;
};

}  // namespace

void ReplaceSystemAuthorities(const NatsOptions& options) {
  if (options.authorities.empty()) return;
  for (const char* const variable : {"SSL_CERT_FILE", "SSL_CERT_DIR"}) {
    setenv(variable, "/dev/null", /*replace=*/1);  // NOLINT(concurrency-mt-unsafe)
  }
}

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
