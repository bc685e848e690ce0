find_package(GTest CONFIG REQUIRED)
find_package(Boost CONFIG REQUIRED COMPONENTS context)
pkg_check_modules(httplib REQUIRED IMPORTED_TARGET cpp-httplib)
include(GoogleTest)

add_library(dunlin_simt STATIC simt/grid.cc simt/memory.cc simt/runtime.cc)
target_include_directories(dunlin_simt PUBLIC simt/include)
target_link_libraries(dunlin_simt PUBLIC dunlin_engine PRIVATE Boost::context)

# gpu/ again, by the host compiler against the harness. Its namespace is renamed, so that one test
# program can hold both builds and use a real device where there is one.
add_library(dunlin_simulated_gpu STATIC ${DUNLIN_GPU_SOURCES})
set_source_files_properties(${DUNLIN_GPU_SOURCES} PROPERTIES LANGUAGE CXX)
target_compile_definitions(dunlin_simulated_gpu PRIVATE gpu=simulated_gpu)
target_link_libraries(dunlin_simulated_gpu PRIVATE dunlin_simt)

add_library(dunlin_test_support STATIC
  support/backends.cc
  support/clouds.cc
  support/feed_oracle.cc
  support/flat_shapes.cc
  support/history.cc
  support/http.cc
  support/instruction_sets.cc
  support/mirror.cc
  support/oracle.cc
  support/process.cc
  support/shape_maker.cc
  support/subject.cc
  support/table.cc
  support/work_queue_simulation.cc)
target_link_libraries(dunlin_test_support
  PUBLIC dunlin_client dunlin_gpu
  PRIVATE dunlin_simulated_gpu Boost::headers hwy::hwy PkgConfig::httplib)

function(dunlin_add_test_program name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  add_executable(${name} ${arg_SOURCES})
  target_link_libraries(${name} PRIVATE ${arg_LIBRARIES} dunlin_test_support GTest::gmock_main)
  # Optimizing GoogleTest's macros takes longer than running them.
  target_compile_options(${name} PRIVATE -O0)
  # So does checking them for undefined behavior.
  if(DUNLIN_SANITIZERS MATCHES undefined)
    target_compile_options(${name} PRIVATE -fno-sanitize=undefined)
  endif()
endfunction()

function(dunlin_add_tests name)
  dunlin_add_test_program(${ARGV})
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES)
endfunction()

dunlin_add_tests(core_tests
  SOURCES base/flags_test.cc
          core/cases_test.cc
          core/collection_test.cc
          core/dimensions_test.cc
          core/exactness_test.cc
          core/fields_test.cc
          core/index_test.cc
          core/query_batch_test.cc
          core/region_test.cc
          core/ring_sweep_test.cc
          core/small_tick_test.cc
          core/sphere_test.cc
          core/stream_test.cc
          core/turn_test.cc
          core/validation_test.cc
          core/watch_test.cc
          core/within_test.cc
          core/work_queue_test.cc
          core/work_test.cc
  LIBRARIES dunlin_flags GEOS::geos_c)

dunlin_add_tests(gpu_tests
  SOURCES gpu/cost_test.cc
          gpu/device_test.cc
          gpu/failure_test.cc
          gpu/harness_test.cc
          gpu/memory_test.cc
          gpu/method_test.cc
          gpu/scan_test.cc
          gpu/search_test.cc
  LIBRARIES dunlin_load dunlin_simt)

if(DUNLIN_HAS_CUDA)
  add_subdirectory(ptx)
endif()

add_library(dunlin_faulty_disk MODULE storage/faulty_disk.cc)
target_include_directories(dunlin_faulty_disk PRIVATE ${PROJECT_SOURCE_DIR})
target_compile_options(dunlin_faulty_disk PRIVATE -fno-sanitize=all)
set_target_properties(dunlin_faulty_disk PROPERTIES
                      LIBRARY_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})

add_library(dunlin_fuzz_targets STATIC fuzz/file_target.cc fuzz/main.cc fuzz/targets.cc)
target_link_libraries(dunlin_fuzz_targets PRIVATE dunlin_formats dunlin_json_input)
target_compile_options(dunlin_fuzz_targets PRIVATE -O0)
if(DUNLIN_SANITIZERS MATCHES fuzzer)
  add_executable(dunlin-fuzz $<TARGET_OBJECTS:dunlin_fuzz_targets>)
  target_link_libraries(dunlin-fuzz PRIVATE dunlin_formats dunlin_json_input -fsanitize=fuzzer)
endif()

dunlin_add_tests(server_tests
  SOURCES cluster/failover_test.cc
          cluster/sequencer_test.cc
          deploy/prometheus_test.cc
          fuzz/mutation_test.cc
          server/access_test.cc
          server/backend_test.cc
          server/concurrency_test.cc
          server/connections_test.cc
          server/driver_test.cc
          server/embedded_gpu_test.cc
          server/http_connection_test.cc
          server/http_test.cc
          server/lifecycle_test.cc
          server/limits_test.cc
          server/monitoring_test.cc
          server/overview_test.cc
          server/periodic_timer_test.cc
          server/query_memory_test.cc
          server/request_size_test.cc
          server/rpc_test.cc
          server/trickle_test.cc
          server/update_stream_test.cc
          server/watch_test.cc
          storage/audited_writer.cc
          storage/crash_test.cc
          storage/format_test.cc
          storage/log_record_test.cc
          storage/repeat_test.cc
          storage/restart_test.cc
          storage/tick_lease_test.cc
  LIBRARIES dunlin_fuzz_targets dunlin_server nlohmann_json::nlohmann_json spdlog::spdlog
            ZLIB::ZLIB)
target_compile_definitions(server_tests PRIVATE DUNLIN_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
# In one piece, since the headers take longer than the tests do.
set_target_properties(server_tests PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
add_dependencies(server_tests dunlin dunlin-server dunlin_faulty_disk)

dunlin_add_tests(client_tests
  SOURCES client/client_test.cc
          client/command_test.cc
          client/knn_test.cc
          client/point_file_test.cc
          client/query_command_test.cc
          client/replay_test.cc
          client/route_test.cc
          client/single_report_test.cc
          client/transfer_test.cc
          client/workload_test.cc
  LIBRARIES dunlin_client dunlin_formats dunlin_load dunlin_stub nlohmann_json::nlohmann_json)
add_dependencies(client_tests dunlin dunlin-server)

# So that they are linted. scripts/test-packages builds them as a user would.
add_executable(dunlin-example EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/examples/cpp/nearest.cc)
target_link_libraries(dunlin-example PRIVATE dunlin::client dunlin::engine)
add_executable(dunlin-gpu-example EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/examples/cpp/on_gpu.cc)
target_link_libraries(dunlin-gpu-example PRIVATE dunlin::gpu)

# It replaces operator new, which the sanitizers need for themselves.
if(NOT DUNLIN_SANITIZERS)
  dunlin_add_tests(allocation_tests SOURCES core/allocation_test.cc)
endif()
