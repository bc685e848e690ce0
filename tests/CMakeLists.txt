find_package(GTest CONFIG REQUIRED)
find_package(nanoflann CONFIG REQUIRED)
include(GoogleTest)

add_library(dunlin_test_support STATIC
  support/clouds.cc
  support/feed_oracle.cc
  support/history.cc
  support/instruction_sets.cc
  support/nanoflann_peer.cc
  support/oracle.cc
  support/process.cc)
target_link_libraries(dunlin_test_support PUBLIC dunlin_engine
                                          PRIVATE hwy::hwy nanoflann::nanoflann)

add_executable(dunlin-bench bench/contenders.cc bench/main.cc bench/suites.cc)
target_link_libraries(dunlin-bench PRIVATE dunlin_flags dunlin_load dunlin_test_support
                                           nlohmann_json::nlohmann_json)
add_dependencies(dunlin-bench dunlin-server)

function(dunlin_add_tests name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  add_executable(${name} ${arg_SOURCES})
  target_link_libraries(${name} PRIVATE ${arg_LIBRARIES} dunlin_test_support GTest::gmock_main)
  # Optimizing GoogleTest's macros takes longer than running them.
  target_compile_options(${name} PRIVATE -O0)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES)
endfunction()

dunlin_add_tests(core_tests
  SOURCES base/flags_test.cc
          core/cases_test.cc
          core/collection_test.cc
          core/exactness_test.cc
          core/index_test.cc
          core/query_batch_test.cc
          core/sphere_test.cc
          core/stream_test.cc
          core/validation_test.cc
          core/work_test.cc
  LIBRARIES dunlin_flags)

dunlin_add_tests(server_tests
  SOURCES server/lifecycle_test.cc
          server/monitoring_test.cc
          server/rpc_test.cc
  LIBRARIES dunlin_client dunlin_proto PkgConfig::httplib)
add_dependencies(server_tests dunlin-server)

dunlin_add_tests(client_tests
  SOURCES client/client_test.cc
          client/command_test.cc
          client/point_file_test.cc
          client/replay_test.cc
          client/workload_test.cc
  LIBRARIES dunlin_client dunlin_files dunlin_load nlohmann_json::nlohmann_json)
add_dependencies(client_tests dunlin dunlin-bench dunlin-server)
