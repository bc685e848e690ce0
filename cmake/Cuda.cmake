# Uses CUDA if nvcc is there. Afterwards DUNLIN_HAS_CUDA says whether it is.
option(DUNLIN_CUDA "Build the GPU back end if nvcc is found" ON)
set(DUNLIN_CUDA_ARCHITECTURES "75-real;80-real;86-real;89-real;90-real;100-real;120"
    CACHE STRING "Machine code for each, and PTX too for one without -real")

set(DUNLIN_HAS_CUDA OFF)
if(DUNLIN_CUDA)
  find_program(DUNLIN_NVCC nvcc HINTS ENV CUDA_PATH PATHS /usr/local/cuda PATH_SUFFIXES bin)
endif()
if(NOT DUNLIN_CUDA OR NOT DUNLIN_NVCC)
  return()
endif()

execute_process(COMMAND ${DUNLIN_NVCC} --version OUTPUT_VARIABLE banner)
string(REGEX MATCH "release ([0-9.]+)" banner "${banner}")
if(CMAKE_MATCH_1 VERSION_LESS 12.8)
  message(WARNING "Building without the GPU back end: ${DUNLIN_NVCC} is older than CUDA 12.8")
  return()
endif()
set(DUNLIN_HAS_CUDA ON)
set(CMAKE_CUDA_COMPILER ${DUNLIN_NVCC} CACHE FILEPATH "")
set(CMAKE_CUDA_ARCHITECTURES ${DUNLIN_CUDA_ARCHITECTURES})
enable_language(CUDA)
# CMake 3.25.1 does not know this flag, and would ask for C++17.
set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
set(CMAKE_CUDA_STANDARD 20)
set(CMAKE_CUDA_EXTENSIONS OFF)
find_package(CUDAToolkit REQUIRED)
