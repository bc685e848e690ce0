cmake_minimum_required(VERSION 3.25)
project(Dunlin VERSION 0.1.0 DESCRIPTION "Exact neighbor queries over moving objects"
        LANGUAGES C CXX)

option(DUNLIN_BUILD_PROGRAMS "Build dunlin and dunlin-server, beside the two libraries"
       ${PROJECT_IS_TOP_LEVEL})
include(CMakeDependentOption)
cmake_dependent_option(DUNLIN_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL}
                       DUNLIN_BUILD_PROGRAMS OFF)
cmake_dependent_option(DUNLIN_BUILD_BENCHMARKS "Offer dunlin-bench, which needs FAISS and other peers"
                       OFF DUNLIN_BUILD_TESTS OFF)
option(DUNLIN_WERROR "Treat compiler warnings as errors" OFF)
set(DUNLIN_SANITIZERS "" CACHE STRING "A value for -fsanitize, such as address,undefined")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
# Headers take most of a file's time, so this halves a build. Names in an unnamed namespace must be
# unique within a target.
option(CMAKE_UNITY_BUILD "Compile a target's sources together" ${PROJECT_IS_TOP_LEVEL})
set(CMAKE_UNITY_BUILD_BATCH_SIZE 16 CACHE STRING "")
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

include(GNUInstallDirs)
include(cmake/LibraryDependencies.cmake)
if(DUNLIN_BUILD_PROGRAMS)
  include(cmake/ProgramDependencies.cmake)
  include(cmake/Cuda.cmake)
endif()
include(cmake/CompileOptions.cmake)

add_subdirectory(base)
add_subdirectory(core)
add_subdirectory(proto)
add_subdirectory(client)
if(DUNLIN_BUILD_PROGRAMS)
  add_subdirectory(gpu)
  add_subdirectory(server)
  include(cmake/Packages.cmake)
endif()
if(DUNLIN_SANITIZERS STREQUAL thread)
  include(cmake/ThreadSanitizer.cmake)
endif()
if(DUNLIN_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(DUNLIN_BUILD_BENCHMARKS)
  add_subdirectory(bench EXCLUDE_FROM_ALL)
endif()
