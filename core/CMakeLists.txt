add_library(dunlin_engine STATIC
  engine.cc
  geometry/metric.cc
  geometry/sphere.cc
  index/morton_builder.cc
  index/parallel_sort.cc
  index/tree.cc
  schedule/accelerator.cc
  schedule/chunk_stream.cc
  schedule/clock.cc
  schedule/device.cc
  schedule/dispatcher.cc
  schedule/work_queue.cc
  schedule/workers.cc
  search/direct_search.cc
  search/group_search.cc
  search/kernels.cc
  search/nearest_plan.cc
  search/neighborhood.cc
  search/query_batch.cc
  search/radius_estimate.cc
  snapshot.cc
  store/catalog.cc
  store/collection.cc
  store/frame.cc
  store/indexer.cc
  store/open_tick.cc
  store/roster.cc
  support/buffer.cc
  support/parallel.cc)
add_library(dunlin::engine ALIAS dunlin_engine)
target_link_libraries(dunlin_engine
  PUBLIC dunlin_base absl::flat_hash_map absl::synchronization
  PRIVATE absl::inlined_vector hwy::hwy hwy::hwy_contrib TBB::tbb Threads::Threads)

# The file includes itself once per instruction set. It keeps vectors in arrays, which the
# sizeless ones of SVE and RVV cannot be.
set_source_files_properties(search/kernels.cc PROPERTIES
  SKIP_UNITY_BUILD_INCLUSION ON
  COMPILE_DEFINITIONS "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")
