# All that a write goes through behind the RPCs. It has no use for gRPC.
add_library(dunlin_journal STATIC
  catching.cc
  journal/committer.cc
  journal/data_directory.cc
  journal/disk_journal.cc
  journal/housekeeper.cc
  journal/ledger.cc
  journal/machine.cc
  journal/memory_journal.cc
  journal/parts.cc
  journal/record_store.cc
  journal/registry.cc
  journal/sqlite.cc
  limits/governor.cc
  limits/query_memory.cc
  limits/system_memory.cc)
target_link_libraries(dunlin_journal
  PUBLIC dunlin_engine dunlin_proto
  PRIVATE PkgConfig::xxhash spdlog::spdlog SQLite::SQLite3)

set(stored ${PROJECT_BINARY_DIR}/server/cluster/stored.pb)
add_custom_command(
  OUTPUT ${stored}.cc ${stored}.h
  COMMAND protobuf::protoc --proto_path=${PROJECT_SOURCE_DIR} --cpp_out=${PROJECT_BINARY_DIR}
          server/cluster/stored.proto
  DEPENDS cluster/stored.proto
  VERBATIM)
add_custom_target(dunlin_stored_generated DEPENDS ${stored}.h)
add_dependencies(dunlin_generated dunlin_stored_generated)
set_source_files_properties(${stored}.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

add_library(dunlin_cluster STATIC
  ${stored}.cc
  cluster/applier.cc
  cluster/checkpoints.cc
  cluster/cluster_journal.cc
  cluster/event_loop.cc
  cluster/follower.cc
  cluster/lag_meter.cc
  cluster/lifecycle.cc
  cluster/listing_store.cc
  cluster/nats.cc
  cluster/nats_link.cc
  cluster/outbox.cc
  cluster/replica.cc
  cluster/sequencer.cc
  cluster/signposts.cc
  cluster/stream.cc
  cluster/stream_reader.cc)
target_include_directories(dunlin_cluster SYSTEM PUBLIC ${PROJECT_BINARY_DIR})
target_link_libraries(dunlin_cluster
  PUBLIC dunlin_journal
  PRIVATE absl::cord nlohmann_json::nlohmann_json PkgConfig::nats spdlog::spdlog)

include(${PROJECT_SOURCE_DIR}/cmake/MapFiles.cmake)
dunlin_embed_map(${CMAKE_CURRENT_BINARY_DIR}/map_files.cc)

add_library(dunlin_server STATIC
  ${CMAKE_CURRENT_BINARY_DIR}/map_files.cc
  access/gatekeeper.cc
  access/tls.cc
  call.cc
  endpoint.cc
  http/gateway.cc
  http/http_server.cc
  http/json_call.cc
  http/map_data.cc
  http/origin.cc
  matches_cutter.cc
  matches_encoder.cc
  metrics.cc
  name_table.cc
  options.cc
  router.cc
  server.cc
  service.cc
  update_call.cc
  watch_call.cc
  watch_service.cc)
target_link_libraries(dunlin_server
  PUBLIC dunlin_cluster dunlin_flags dunlin_gpu dunlin_stub
  PRIVATE gRPC::grpc++_reflection OpenSSL::SSL PkgConfig::httplib PkgConfig::prometheus
          nlohmann_json::nlohmann_json spdlog::spdlog)

add_executable(dunlin-server main.cc)
target_link_libraries(dunlin-server PRIVATE dunlin_server spdlog::spdlog)
