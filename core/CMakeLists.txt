# The client validates by the same rules, so they are a library of their own.
add_library(dunlin_model STATIC model/field_list.cc model/validate.cc model/validate_query.cc)
target_link_libraries(dunlin_model PUBLIC dunlin_base)

# These files include themselves once per instruction set, so they cannot join a unity build.
set(simd_sources
  geometry/sphere.cc
  search/kd/kd_walk.cc
  search/nearest/nearest_kernels.cc
  search/range/ball_kernels.cc
  search/scan_kernels.cc)
set_source_files_properties(${simd_sources} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

add_library(dunlin_engine STATIC
  catalog.cc
  engine.cc
  exec/accelerator.cc
  exec/chunk_stream.cc
  exec/device.cc
  exec/device_check.cc
  exec/device_copy.cc
  exec/device_row_reader.cc
  exec/dispatcher.cc
  exec/hybrid_scan.cc
  exec/index_costs.cc
  exec/work_queue.cc
  exec/workers.cc
  geometry/metric.cc
  geometry/polygon.cc
  geometry/ring_sweep.cc
  geometry/rings.cc
  index/block_bounds.cc
  index/derived_trees.cc
  index/float32_frame.cc
  index/float32_tree.cc
  index/kd_builder.cc
  index/morton_builder.cc
  index/parallel_sort.cc
  index/tree.cc
  query/bound_query.cc
  query/center_set.cc
  query/changes.cc
  query/nearest_plan.cc
  query/prepared_query.cc
  query/region.cc
  query/result_batches.cc
  query/row_plan.cc
  query/segment_nearest.cc
  query/segment_scope.cc
  query/segment_within.cc
  query/watcher.cc
  query/within_plan.cc
  search/kd/kd_search.cc
  search/nearest/direct_search.cc
  search/nearest/group_search.cc
  search/nearest/query_batch.cc
  search/nearest/radius_estimate.cc
  search/neighborhood.cc
  search/range/ball_groups.cc
  search/range/range_search.cc
  search/range/selectivity.cc
  snapshot.cc
  store/checkpoint.cc
  store/collection.cc
  store/compactor.cc
  store/expiry_queue.cc
  store/field_column.cc
  store/filter.cc
  store/footprint.cc
  store/id_dictionary.cc
  store/id_order_cursor.cc
  store/indexer.cc
  store/merge.cc
  store/object_index.cc
  store/object_reader.cc
  store/object_set.cc
  store/object_table.cc
  store/open_tick.cc
  store/segment_list.cc
  store/slot_map.cc
  store/subset_cache.cc
  store/timeline.cc
  streams.cc
  ${simd_sources})
add_library(dunlin::engine ALIAS dunlin_engine)
target_link_libraries(dunlin_engine
  PUBLIC dunlin_model dunlin_parallel absl::flat_hash_map absl::flat_hash_set
  PRIVATE absl::inlined_vector GEOS::geos hwy::hwy hwy::hwy_contrib TBB::tbb)
