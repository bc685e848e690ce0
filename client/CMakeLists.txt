add_library(dunlin_client STATIC
  cpp/change_mirror.cc
  cpp/client.cc
  cpp/coalescing_writer.cc
  cpp/connection.cc
  cpp/message_checks.cc
  cpp/pieces.cc
  cpp/queries.cc
  cpp/route.cc
  cpp/row_store.cc
  cpp/subscription.cc
  cpp/transfer.cc
  cpp/update_pipeline.cc)
add_library(dunlin::client ALIAS dunlin_client)
target_link_libraries(dunlin_client PUBLIC dunlin_model PRIVATE dunlin_stub PkgConfig::xxhash)

if(NOT DUNLIN_BUILD_PROGRAMS)
  return()
endif()
add_library(dunlin_formats STATIC
  formats/aligned_table.cc
  formats/cell_text.cc
  formats/columns.cc
  formats/csv_reader.cc
  formats/csv_records.cc
  formats/file_field.cc
  formats/json_records.cc
  formats/json_text.cc
  formats/npy_header.cc
  formats/npy_records.cc
  formats/point_collector.cc
  formats/point_file.cc
  formats/records.cc
  formats/table_writer.cc
  formats/timestamps.cc
  formats/zones.cc)
target_link_libraries(dunlin_formats PUBLIC dunlin_file_io dunlin_model PRIVATE ${CSV_LIBRARY}
                                   nlohmann_json::nlohmann_json)

add_library(dunlin_load STATIC
  load/fence_watch.cc
  load/fences.cc
  load/load_driver.cc
  load/single_report_driver.cc
  load/spot_check.cc
  load/workload.cc)
target_link_libraries(dunlin_load PUBLIC dunlin_client Threads::Threads)

add_executable(dunlin
  cli/center_flags.cc
  cli/collection_commands.cc
  cli/command.cc
  cli/export_command.cc
  cli/field_words.cc
  cli/file_input.cc
  cli/get_command.cc
  cli/import_command.cc
  cli/interrupt.cc
  cli/knn_command.cc
  cli/load_command.cc
  cli/main.cc
  cli/nearest_command.cc
  cli/progress.cc
  cli/replay_command.cc
  cli/row_printer.cc
  cli/scratch_collection.cc
  cli/search_flags.cc
  cli/server_flags.cc
  cli/set_command.cc
  cli/within_command.cc
  cli/words.cc)
target_link_libraries(dunlin PRIVATE dunlin_backend_flags dunlin_client dunlin_engine dunlin_formats
                                     dunlin_flags dunlin_load nlohmann_json::nlohmann_json)
