add_library(dunlin_base STATIC
  byte_file.cc field_list.cc text.cc text_file.cc validate.cc validate_query.cc)
target_include_directories(dunlin_base PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
target_compile_features(dunlin_base PUBLIC cxx_std_20)
target_link_libraries(dunlin_base PUBLIC absl::status absl::statusor absl::strings absl::time
                                         fmt::fmt PRIVATE ZLIB::ZLIB)

if(NOT DUNLIN_BUILD_PROGRAMS)
  return()
endif()
add_library(dunlin_flags STATIC flags.cc)
target_compile_definitions(dunlin_flags PUBLIC DUNLIN_VERSION="${PROJECT_VERSION}")
target_link_libraries(dunlin_flags PUBLIC dunlin_base PRIVATE CLI11::CLI11)
