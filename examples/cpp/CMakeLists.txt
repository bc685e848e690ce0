cmake_minimum_required(VERSION 3.25)
project(Nearest LANGUAGES C CXX)

# Uses an installed Dunlin or, given -DDUNLIN_GIT=URL, builds it from source.
set(DUNLIN_TAG main CACHE STRING "The commit to fetch")
if(DUNLIN_GIT)
  include(FetchContent)
  FetchContent_Declare(Dunlin GIT_REPOSITORY ${DUNLIN_GIT} GIT_TAG ${DUNLIN_TAG})
  FetchContent_MakeAvailable(Dunlin)
else()
  find_package(Dunlin 0.1 REQUIRED)
endif()

add_executable(nearest nearest.cc)
target_link_libraries(nearest PRIVATE dunlin::client dunlin::engine)

# A build from source has CUDA only with -DDUNLIN_CUDA=ON.
add_executable(on_gpu on_gpu.cc)
target_link_libraries(on_gpu PRIVATE dunlin::gpu)
