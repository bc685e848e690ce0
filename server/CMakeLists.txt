# All that a write goes through behind the RPCs. It has no use for gRPC.
add_library(dunlin_journal STATIC
  catching.cc
  journal/committer.cc
  journal/data_directory.cc
  journal/disk_journal.cc
  journal/housekeeper.cc
  journal/ledger.cc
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
  options.cc
  router.cc
  server.cc
  service.cc
  update_call.cc
  watch_call.cc
  watch_service.cc)
target_link_libraries(dunlin_server
  PUBLIC dunlin_flags dunlin_gpu dunlin_journal dunlin_stub
  PRIVATE gRPC::grpc++_reflection OpenSSL::SSL PkgConfig::httplib PkgConfig::prometheus
          nlohmann_json::nlohmann_json spdlog::spdlog)

add_executable(dunlin-server main.cc)
target_link_libraries(dunlin-server PRIVATE dunlin_server spdlog::spdlog)
