# Writes a source file that defines MapFiles(), so that the server needs no files beside it.
function(dunlin_embed_map output)
  file(GLOB files CONFIGURE_DEPENDS map/page/*.css map/page/*.html map/page/*.js)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${files})
  set(entries "")
  foreach(file ${files})
    cmake_path(GET file FILENAME name)
    file(READ ${file} text)
    string(APPEND entries "{\"${name}\", R\"map(${text})map\"},\n")
  endforeach()
  file(CONFIGURE OUTPUT ${output} @ONLY CONTENT [[
#include "server/map/map_files.h"
std::vector<dunlin::internal::MapFile> dunlin::internal::MapFiles() { return {@entries@}; }
]])
  set_source_files_properties(${output} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
endfunction()
