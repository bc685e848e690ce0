add_library(dunlin_engine STATIC
  engine.cc
  geometry/metric.cc
  geometry/polygon.cc
  geometry/rings.cc
  geometry/sphere.cc
  index/block_bounds.cc
  index/derived_trees.cc
  index/kd_builder.cc
  index/mended_tree.cc
  index/morton_builder.cc
  index/parallel_sort.cc
  index/rough_frame.cc
  index/rough_tree.cc
  index/tree.cc
  query/center_set.cc
  query/changes.cc
  query/nearest_plan.cc
  query/overview.cc
  query/question.cc
  query/region.cc
  query/row_plan.cc
  query/setting.cc
  query/sheets.cc
  query/watcher.cc
  query/within_plan.cc
  schedule/accelerator.cc
  schedule/chunk_stream.cc
  schedule/clock.cc
  schedule/device.cc
  schedule/dispatcher.cc
  schedule/work_queue.cc
  schedule/workers.cc
  search/ball_groups.cc
  search/direct_search.cc
  search/group_search.cc
  search/hybrid_scan.cc
  search/kd_search.cc
  search/kd_walk.cc
  search/kernels.cc
  search/neighborhood.cc
  search/query_batch.cc
  search/radius_estimate.cc
  search/range_search.cc
  search/scan_kernels.cc
  search/selectivity.cc
  snapshot.cc
  store/catalog.cc
  store/collection.cc
  store/field_column.cc
  store/filter.cc
  store/footprint.cc
  store/image.cc
  store/indexer.cc
  store/object_index.cc
  store/open_tick.cc
  store/roster.cc
  store/slot_map.cc
  store/subset_cache.cc
  store/timeline.cc
  store/trail.cc
  support/buffer.cc
  support/parallel.cc)
add_library(dunlin::engine ALIAS dunlin_engine)
target_link_libraries(dunlin_engine
  PUBLIC dunlin_base absl::flat_hash_map absl::flat_hash_set absl::synchronization
  PRIVATE absl::inlined_vector GEOS::geos GEOS::geos_c hwy::hwy hwy::hwy_contrib
          TBB::tbb Threads::Threads)

# These files include themselves once per instruction set.
set_source_files_properties(geometry/sphere.cc search/kd_walk.cc search/kernels.cc
                            search/scan_kernels.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
