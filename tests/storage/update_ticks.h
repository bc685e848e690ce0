#pragma once

#include <grpcpp/create_channel.h>

#include <algorithm>
#include <cstdint>
#include <map>
#include <string>

#include "dunlin/v1/dunlin.grpc.pb.h"
#include "tests/server/server_fixture.h"

namespace dunlin::internal {

// The tick in which each object was last updated, by id.
using UpdateTicks = std::map<uint64_t, uint64_t>;

// Reads them from the ages in an export. The collection must have number ids and expiry.
inline UpdateTicks ExportedUpdateTicks(const std::string& address, const std::string& collection) {
  const auto stub =
      v1::Dunlin::NewStub(grpc::CreateChannel(address, grpc::InsecureChannelCredentials()));
  grpc::ClientContext context;
  v1::ExportCollectionRequest request;
  request.set_collection(collection);
  const auto parts = stub->ExportCollection(&context, request);
  UpdateTicks ticks;
  uint64_t tick = 0;
  for (v1::CollectionPart part; parts->Read(&part);) {
    if (part.has_head()) tick = std::max<uint64_t>(part.head().tick(), 1);
    const v1::CollectionPart::Changes& changes = part.changes();
    for (int i = 0; const uint64_t id : changes.batch().ids().numbers()) {
      ticks[id] = tick - (changes.idle_ticks().empty() ? 0 : changes.idle_ticks(i++));
    }
    if (changes.batch().end_tick()) ++tick;
  }
  OrThrow(ToAbsl(parts->Finish()));
  return ticks;
}

}  // namespace dunlin::internal
