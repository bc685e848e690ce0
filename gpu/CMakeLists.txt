set(host_sources
  buffered_walk.cc
  gpu.cc
  grid_join.cc
  indexer.cc
  kd_indexer.cc
  kd_searches.cc
  layout.cc
  partition.cc
  runtime.cc
  scanner.cc
  searcher.cc
  slot_pool.cc
  sorted_walk.cc
  staged_stream.cc)
set(kernel_sources
  kernels/grid_kernels.cu
  kernels/index_kernels.cu
  kernels/kd_index_kernels.cu
  kernels/scan_kernel.cu
  kernels/search_kernels.cu
  kernels/slot_kernels.cu
  kernels/sort.cu
  kernels/walk_kernels.cu)

# The tests build all of these a second time, for their harness.
set(sources ${host_sources} ${kernel_sources})
list(TRANSFORM sources PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
set(DUNLIN_GPU_SOURCES ${sources} PARENT_SCOPE)

if(DUNLIN_HAS_CUDA)
  add_library(dunlin_kernels STATIC ${kernel_sources})
  target_include_directories(dunlin_kernels PRIVATE ${PROJECT_SOURCE_DIR})
  target_compile_options(dunlin_kernels PRIVATE --threads=2
                         $<$<BOOL:${DUNLIN_WERROR}>:-Werror=all-warnings>)
  set_source_files_properties(kernels/grid_kernels.cu kernels/search_kernels.cu
                              kernels/walk_kernels.cu PROPERTIES
                              COMPILE_OPTIONS -Xptxas=--warn-on-spills)
  # The static runtime loads the driver when first called, so a program starts without one.
  target_link_libraries(dunlin_kernels PUBLIC CUDA::cudart_static)
  add_library(dunlin_gpu STATIC ${host_sources})
  target_link_libraries(dunlin_gpu PRIVATE dunlin_kernels)
else()
  add_library(dunlin_gpu STATIC without_cuda.cc)
endif()
target_sources(dunlin_gpu PRIVATE backend.cc)
target_link_libraries(dunlin_gpu PUBLIC dunlin_engine)
