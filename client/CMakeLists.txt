add_library(dunlin_client STATIC
  lib/change_mirror.cc
  lib/client.cc
  lib/connection.cc
  lib/message_checks.cc
  lib/pieces.cc
  lib/queries.cc
  lib/route.cc
  lib/row_store.cc
  lib/subscription.cc
  lib/transfer.cc
  lib/update_pipeline.cc)
add_library(dunlin::client ALIAS dunlin_client)
target_link_libraries(dunlin_client PUBLIC dunlin_base PRIVATE dunlin_stub PkgConfig::xxhash)

if(NOT DUNLIN_BUILD_PROGRAMS)
  return()
endif()
add_library(dunlin_files STATIC
  files/aligned_table.cc
  files/cell_text.cc
  files/columns.cc
  files/csv_reader.cc
  files/csv_records.cc
  files/file_field.cc
  files/json_records.cc
  files/json_text.cc
  files/npy_header.cc
  files/npy_records.cc
  files/point_collector.cc
  files/point_file.cc
  files/records.cc
  files/table_writer.cc
  files/timestamps.cc
  files/zones.cc)
target_link_libraries(dunlin_files PUBLIC dunlin_base PRIVATE ${CSV_LIBRARY}
                                   nlohmann_json::nlohmann_json)

add_library(dunlin_load STATIC
  load/fence_watch.cc
  load/fences.cc
  load/load_driver.cc
  load/spot_check.cc
  load/workload.cc)
target_link_libraries(dunlin_load PUBLIC dunlin_client Threads::Threads)

add_executable(dunlin
  cli/ask_flags.cc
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
  cli/server_flags.cc
  cli/set_command.cc
  cli/within_command.cc
  cli/words.cc)
target_link_libraries(dunlin PRIVATE dunlin_client dunlin_engine dunlin_files dunlin_flags
                                     dunlin_load nlohmann_json::nlohmann_json)
