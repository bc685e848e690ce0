set(host_sources
  gpu.cc
  kdtree/buffered_walk.cc
  kdtree/grid_join.cc
  kdtree/kd_build.cc
  kdtree/kd_copy.cc
  kdtree/kd_search.cc
  kdtree/slot_pool.cc
  kdtree/sorted_walk.cc
  quadtree/build.cc
  quadtree/node_layout.cc
  quadtree/partition.cc
  quadtree/search.cc
  quadtree/tree_linker.cc
  range/range_index.cc
  runtime/driver.cc
  runtime/memory_pool.cc
  runtime/stream.cc)
set(kernel_sources
  kdtree/grid_kernels.cu
  kdtree/kd_build_kernels.cu
  kdtree/slot_kernels.cu
  kdtree/walk_kernels.cu
  quadtree/build_kernels.cu
  quadtree/search_kernel.cu
  quadtree/tile_kernel.cu
  range/scan_kernel.cu
  runtime/radix_sort.cu)

# The tests build all of these a second time, with the host compiler and tests/simt.
set(sources ${host_sources} ${kernel_sources})
list(TRANSFORM sources PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
set(DUNLIN_GPU_SOURCES ${sources} PARENT_SCOPE)

if(DUNLIN_HAS_CUDA)
  add_library(dunlin_kernels STATIC ${kernel_sources})
  target_include_directories(dunlin_kernels PRIVATE ${PROJECT_SOURCE_DIR})
  # Distances must have the CPU's bits, so a * b + c is fused only where the code calls fmaf.
  target_compile_options(dunlin_kernels PRIVATE --fmad=false --threads=2
                         $<$<BOOL:${DUNLIN_WERROR}>:-Werror=all-warnings>)
  # A register spill in a kNN search kernel is a warning, and so an error with DUNLIN_WERROR.
  set_source_files_properties(kdtree/grid_kernels.cu kdtree/walk_kernels.cu
                              quadtree/search_kernel.cu PROPERTIES
                              COMPILE_OPTIONS -Xptxas=--warn-on-spills)
  # The static runtime loads the driver when first called, so a program starts without one.
  target_link_libraries(dunlin_kernels PUBLIC $<BUILD_INTERFACE:CUDA::cudart_static>)
  if(DUNLIN_BUILD_TESTS)
    # The same kernels with the same options, as PTX for tests/ptx.
    add_library(dunlin_kernels_ptx OBJECT ${kernel_sources})
    foreach(property COMPILE_DEFINITIONS COMPILE_OPTIONS INCLUDE_DIRECTORIES)
      set_property(TARGET dunlin_kernels_ptx
                   PROPERTY ${property} $<TARGET_PROPERTY:dunlin_kernels,${property}>)
    endforeach()
    set_target_properties(dunlin_kernels_ptx PROPERTIES
                          CUDA_PTX_COMPILATION ON CUDA_ARCHITECTURES 75-virtual)
  endif()
  add_library(dunlin_gpu STATIC ${host_sources})
  target_link_libraries(dunlin_gpu PRIVATE dunlin_kernels)
else()
  add_library(dunlin_gpu STATIC without_cuda.cc)
endif()
target_sources(dunlin_gpu PRIVATE backend.cc public_gpu.cc)
target_link_libraries(dunlin_gpu PUBLIC dunlin_engine)
add_library(dunlin::gpu ALIAS dunlin_gpu)

if(DUNLIN_BUILD_PROGRAMS)
  add_library(dunlin_backend_flags STATIC backend_flags.cc)
  target_link_libraries(dunlin_backend_flags PUBLIC dunlin_flags dunlin_gpu)
endif()
