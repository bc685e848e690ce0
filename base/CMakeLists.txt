add_library(dunlin_base STATIC text.cc validate.cc)
target_include_directories(dunlin_base PUBLIC ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR})
target_compile_features(dunlin_base PUBLIC cxx_std_20)
target_link_libraries(dunlin_base PUBLIC absl::status absl::statusor absl::strings absl::time
                                         fmt::fmt)
