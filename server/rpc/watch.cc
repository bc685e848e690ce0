#include "server/rpc/watch.h"

#include <chrono>

#include "base/status.h"
#include "proto/convert.h"
#include "proto/views.h"
#include "server/db/subscription.h"
#include "server/rpc/matches_cutter.h"

namespace dunlin::internal {
namespace {

// How often an idle watch checks that its client is there, and that the server is not stopping.
constexpr auto kIdleWatchPoll = std::chrono::milliseconds(100);

absl::Status ReadAndOpen(Call& call, Subscription& subscription) {
  v1::WatchRequest request;
  DUNLIN_RETURN_IF_ERROR(call.Read(request));
  const Quota::Share memory = call.TakeRequestMemory();
  MessageViews views;
  DUNLIN_ASSIGN_OR_RETURN(const WatchQuery query, views.Of(request));
  return subscription.Open(CollectionOf(request), query, {.min_tick = MinTickOf(request)});
}

absl::Status WriteEvent(Call& call, const WatchEvent& event) {
  v1::WatchResponse response;
  response.set_tick(event.tick);
  response.set_tick_complete(event.tick_complete);
  if (HasRows(event.matches)) ToProto(event.matches, *response.mutable_matches());
  if (HasRows(event.left)) ToProto(event.left, *response.mutable_left());
  return call.Write(response, /*is_last=*/false);
}

}  // namespace

std::string_view CollectionOf(const v1::WatchRequest& request) {
  return request.has_nearest() ? request.nearest().collection() : request.within().collection();
}

uint64_t MinTickOf(const v1::WatchRequest& request) {
  return request.has_nearest() ? request.nearest().min_tick() : request.within().min_tick();
}

absl::Status ServeWatch(Database& database, Call& call) {
  DUNLIN_ASSIGN_OR_RETURN(Subscription subscription, Subscription::Begin(database));
  DUNLIN_RETURN_IF_ERROR(ReadAndOpen(call, subscription));
  while (true) {
    DUNLIN_RETURN_IF_ERROR(call.CheckWanted());
    DUNLIN_ASSIGN_OR_RETURN(const auto event, subscription.Next(kIdleWatchPoll));
    if (event == nullptr) continue;
    for (const auto& piece : CutToFit(event)) DUNLIN_RETURN_IF_ERROR(WriteEvent(call, *piece));
  }
}

}  // namespace dunlin::internal
