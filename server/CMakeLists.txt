add_library(dunlin_server STATIC
  call.cc
  http_server.cc
  matches_cutter.cc
  matches_encoder.cc
  metrics.cc
  router.cc
  server.cc
  service.cc
  watch_call.cc
  watch_service.cc)
target_link_libraries(dunlin_server
  PUBLIC dunlin_engine dunlin_flags dunlin_gpu dunlin_proto
  PRIVATE gRPC::grpc++_reflection PkgConfig::httplib PkgConfig::prometheus spdlog::spdlog)

add_executable(dunlin-server main.cc)
target_link_libraries(dunlin-server PRIVATE dunlin_server spdlog::spdlog)
install(TARGETS dunlin-server)
