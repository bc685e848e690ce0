# The benchmarks, and the tests that need their peers. All are built only when asked for by name.
find_package(GTest CONFIG REQUIRED)
find_package(nanoflann CONFIG REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(faiss CONFIG REQUIRED)
pkg_check_modules(hiredis REQUIRED IMPORTED_TARGET hiredis)
pkg_check_modules(openblas REQUIRED IMPORTED_TARGET openblas)

add_executable(dunlin-gpu-counts gpu_counts.cc quadtree_counts.cc scan_counts.cc)
target_link_libraries(dunlin-gpu-counts PRIVATE dunlin_flags dunlin_load dunlin_test_support
                      nlohmann_json::nlohmann_json)

add_library(dunlin_nanoflann_peer STATIC nanoflann_peer.cc)
target_link_libraries(dunlin_nanoflann_peer PUBLIC dunlin_base PRIVATE nanoflann::nanoflann)

add_executable(dunlin-bench
  call_suites.cc
  contenders.cc
  database_suites.cc
  fleet.cc
  idle_suite.cc
  local_cluster.cc
  main.cc
  method_suites.cc
  peers.cc
  postgis_peer.cc
  query_suites.cc
  redis_peer.cc
  rtree_peer.cc
  scene.cc
  served_suites.cc
  small_call_suites.cc
  small_tick_suites.cc
  storage_suites.cc
  tick_suites.cc
  watch_suites.cc
  wide_peers.cc
  wide_suite.cc)
# OpenBLAS comes before FAISS's own choice, which is whatever BLAS the system prefers.
target_link_libraries(dunlin-bench PRIVATE dunlin_formats dunlin_flags dunlin_load
                      dunlin_nanoflann_peer dunlin_stub dunlin_test_support Boost::headers hwy::hwy
                      nanoflann::nanoflann nlohmann_json::nlohmann_json
                      PkgConfig::hiredis PkgConfig::openblas faiss)
set_target_properties(dunlin-bench PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
add_dependencies(dunlin-bench dunlin-server)
# A peer is compiled as it would be in a program of its own.
if(NOT CMAKE_BUILD_TYPE STREQUAL Debug)
  set_source_files_properties(rtree_peer.cc wide_peers.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
endif()

# scripts/test-benchmarks runs these. CTest does not know them, so scripts/test needs no peer.
dunlin_add_test_program(bench_tests
  SOURCES bench_test.cc nanoflann_test.cc
  LIBRARIES dunlin_nanoflann_peer nlohmann_json::nlohmann_json)
add_dependencies(bench_tests dunlin-bench)
