add_library(dunlin_base STATIC periodic_timer.cc text.cc)
target_include_directories(dunlin_base PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
target_compile_features(dunlin_base PUBLIC cxx_std_20)
target_link_libraries(dunlin_base PUBLIC absl::status absl::statusor absl::strings absl::time
                                         fmt::fmt Threads::Threads)

# Apart from the rest, so that the client does not need TBB.
add_library(dunlin_parallel STATIC buffer.cc memory_budget.cc parallel.cc system_memory.cc
                                   thread_pool.cc)
target_link_libraries(dunlin_parallel PUBLIC dunlin_base absl::synchronization PRIVATE TBB::tbb)

if(NOT DUNLIN_BUILD_PROGRAMS)
  return()
endif()
add_library(dunlin_file_io STATIC byte_file.cc text_file.cc)
target_link_libraries(dunlin_file_io PUBLIC dunlin_base PRIVATE ZLIB::ZLIB)

add_library(dunlin_flags STATIC flags.cc)
target_compile_definitions(dunlin_flags PUBLIC DUNLIN_VERSION="${PROJECT_VERSION}")
target_link_libraries(dunlin_flags PUBLIC dunlin_base PRIVATE CLI11::CLI11)
