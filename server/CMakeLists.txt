# The Database, with the journals that need no network. It does not link gRPC.
add_library(dunlin_database STATIC
  db/admission_controller.cc
  db/database.cc
  db/log/errors.cc
  db/log/log_record.cc
  db/log/memory/memory_journal.cc
  db/log/parts.cc
  db/log/sqlite/checkpoint_policy.cc
  db/log/sqlite/checkpointer.cc
  db/log/sqlite/committer.cc
  db/log/sqlite/data_directory.cc
  db/log/sqlite/record_store.cc
  db/log/sqlite/sqlite.cc
  db/log/sqlite/sqlite_journal.cc
  db/log/sqlite/stored_collection.cc
  db/log/sqlite/tick_lease.cc
  db/log/state_machine.cc
  db/read_session.cc
  db/subscription.cc
  db/write_pipeline.cc)
target_link_libraries(dunlin_database
  PUBLIC dunlin_engine dunlin_proto
  PRIVATE absl::cord PkgConfig::xxhash spdlog::spdlog SQLite::SQLite3)

set(stored ${PROJECT_BINARY_DIR}/server/db/log/nats/stored.pb)
add_custom_command(
  OUTPUT ${stored}.cc ${stored}.h
  COMMAND protobuf::protoc --proto_path=${PROJECT_SOURCE_DIR} --cpp_out=${PROJECT_BINARY_DIR}
          server/db/log/nats/stored.proto
  DEPENDS db/log/nats/stored.proto
  VERBATIM)
add_custom_target(dunlin_stored_generated DEPENDS ${stored}.h)
add_dependencies(dunlin_generated dunlin_stored_generated)
set_source_files_properties(${stored}.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

add_library(dunlin_nats STATIC
  ${stored}.cc
  db/log/nats/applier.cc
  db/log/nats/checkpoints.cc
  db/log/nats/event_loop.cc
  db/log/nats/follower.cc
  db/log/nats/lag_meter.cc
  db/log/nats/lag_poller.cc
  db/log/nats/lifecycle.cc
  db/log/nats/listing_store.cc
  db/log/nats/nats.cc
  db/log/nats/nats_journal.cc
  db/log/nats/nats_link.cc
  db/log/nats/notifications.cc
  db/log/nats/outbox.cc
  db/log/nats/peer_directory.cc
  db/log/nats/replica.cc
  db/log/nats/sequencer.cc
  db/log/nats/stream.cc
  db/log/nats/stream_reader.cc)
target_include_directories(dunlin_nats SYSTEM PUBLIC ${PROJECT_BINARY_DIR})
target_link_libraries(dunlin_nats
  PUBLIC dunlin_database
  PRIVATE absl::cord nlohmann_json::nlohmann_json PkgConfig::nats spdlog::spdlog)

# Apart from the server, so that it can be fuzzed alone.
add_library(dunlin_json_input STATIC http/json_request.cc http/json_scan.cc)
target_link_libraries(dunlin_json_input PUBLIC dunlin_database)

add_library(dunlin_reflection STATIC)
foreach(version v1 v1alpha)
  set(reflection ${CMAKE_CURRENT_BINARY_DIR}/grpc/reflection_${version})
  configure_file(grpc/reflection.proto.in ${reflection}.proto @ONLY)
  add_custom_command(
    OUTPUT ${reflection}.pb.cc ${reflection}.pb.h
    COMMAND protobuf::protoc --proto_path=${PROJECT_BINARY_DIR} --cpp_out=${PROJECT_BINARY_DIR}
            ${reflection}.proto
    DEPENDS ${reflection}.proto
    VERBATIM)
  add_custom_target(dunlin_reflection_${version}_generated DEPENDS ${reflection}.pb.h)
  add_dependencies(dunlin_generated dunlin_reflection_${version}_generated)
  target_sources(dunlin_reflection PRIVATE ${reflection}.pb.cc)
endforeach()
add_dependencies(dunlin_reflection dunlin_generated)
set_target_properties(dunlin_reflection PROPERTIES UNITY_BUILD OFF)
target_include_directories(dunlin_reflection SYSTEM PUBLIC ${PROJECT_BINARY_DIR})
target_link_libraries(dunlin_reflection PUBLIC protobuf::libprotobuf)

include(${PROJECT_SOURCE_DIR}/cmake/MapFiles.cmake)
dunlin_embed_map(${CMAKE_CURRENT_BINARY_DIR}/map_files.cc)

add_library(dunlin_server STATIC
  ${CMAKE_CURRENT_BINARY_DIR}/map_files.cc
  access/authorizer.cc
  access/endpoint.cc
  access/tls.cc
  grpc/async_call.cc
  grpc/call_queue.cc
  grpc/grpc_call.cc
  grpc/grpc_listener.cc
  grpc/grpc_server.cc
  grpc/grpc_service.cc
  grpc/health_interceptor.cc
  grpc/matches_encoder.cc
  grpc/reflection_service.cc
  grpc/request_decoder.cc
  grpc/update_stream_call.cc
  grpc/watch_call.cc
  http/gateway.cc
  http/http_server.cc
  http/json_call.cc
  http/listener.cc
  http/origin.cc
  http/request_body.cc
  map/map_data.cc
  map/overview.cc
  map/query_sampler.cc
  options.cc
  rpc/matches_cutter.cc
  rpc/metrics.cc
  rpc/name_table.cc
  rpc/open_files.cc
  rpc/service.cc
  rpc/updates.cc
  rpc/watch.cc
  server.cc)
target_link_libraries(dunlin_server
  PUBLIC dunlin_nats dunlin_backend_flags dunlin_file_io dunlin_flags dunlin_gpu dunlin_stub
         dunlin_json_input
  PRIVATE dunlin_reflection OpenSSL::SSL PkgConfig::brotli PkgConfig::prometheus
          Boost::headers nlohmann_json::nlohmann_json spdlog::spdlog ZLIB::ZLIB)
# So that a change to another file does not compile Beast again.
set_source_files_properties(http/listener.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON
                                                        COMPILE_DEFINITIONS BOOST_ASIO_NO_DEPRECATED)
# GCC warns that ThreadSanitizer ignores Asio's fences. Its queues also take a mutex, which it sees.
if(DUNLIN_SANITIZERS MATCHES thread AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  set_source_files_properties(http/listener.cc PROPERTIES COMPILE_OPTIONS -Wno-tsan)
endif()

add_executable(dunlin-server main.cc)
target_link_libraries(dunlin-server PRIVATE dunlin_server spdlog::spdlog)
