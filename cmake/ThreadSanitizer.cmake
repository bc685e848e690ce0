# Replaces the two libraries whose synchronization ThreadSanitizer cannot see. See tests/tsan/.
target_sources(dunlin-server PRIVATE ${PROJECT_SOURCE_DIR}/tests/tsan/mutex.cc)
foreach(target dunlin_engine dunlin_parallel)
  target_include_directories(${target} BEFORE PRIVATE ${PROJECT_BINARY_DIR}/tsan)
endforeach()
foreach(header blocked_range global_control info parallel_for parallel_invoke parallel_sort
               task_arena)
  file(CONFIGURE OUTPUT tsan/tbb/${header}.h CONTENT "#include \"tests/tsan/tbb.h\"\n")
endforeach()
# Protobuf changes the layout of its maps if it sees the sanitizer, and Debian's library has not.
foreach(target dunlin_database dunlin_nats dunlin_proto dunlin_server)
  target_compile_options(${target} PRIVATE -U__SANITIZE_THREAD__ -D_GLIBCXX_TSAN=1)
endforeach()
