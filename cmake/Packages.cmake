# cmake --install, and the two Debian packages that cpack makes of it.
include(CMakePackageConfigHelpers)

install(TARGETS dunlin dunlin-server COMPONENT programs)
install(FILES deploy/dunlin.service DESTINATION lib/systemd/system COMPONENT programs)
install(FILES proto/dunlin/v1/dunlin.proto DESTINATION ${CMAKE_INSTALL_DATADIR}/dunlin/v1
        COMPONENT programs)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/Dunlin)
set_target_properties(dunlin_engine PROPERTIES EXPORT_NAME engine)
set_target_properties(dunlin_client PROPERTIES EXPORT_NAME client)
set_target_properties(dunlin_gpu PROPERTIES EXPORT_NAME gpu)
set(parts base model parallel proto stub)
if(DUNLIN_HAS_CUDA)
  list(APPEND parts kernels)
  # The package has the runtime that its kernels were compiled for, so its user needs no toolkit.
  set(cudart_dir ${CMAKE_INSTALL_LIBDIR}/dunlin)
  get_target_property(cudart CUDA::cudart_static IMPORTED_LOCATION)
  file(REAL_PATH ${cudart} cudart)
  install(FILES ${cudart} DESTINATION ${cudart_dir} COMPONENT libraries)
  target_link_libraries(dunlin_kernels INTERFACE
    "$<INSTALL_INTERFACE:$<INSTALL_PREFIX>/${cudart_dir}/libcudart_static.a;${CMAKE_DL_LIBS};rt>")
endif()
foreach(part ${parts})
  set_target_properties(dunlin_${part} PROPERTIES EXPORT_NAME internal_${part})
endforeach()
list(TRANSFORM parts PREPEND dunlin_)
install(TARGETS dunlin_engine dunlin_gpu dunlin_client ${parts} EXPORT Dunlin
        COMPONENT libraries INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY include/dunlin TYPE INCLUDE COMPONENT libraries)
install(EXPORT Dunlin NAMESPACE dunlin:: FILE DunlinTargets.cmake DESTINATION ${package_dir}
        COMPONENT libraries)
# Programs keep compiling against every later release.
write_basic_package_version_file(DunlinConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/DunlinConfig.cmake cmake/LibraryDependencies.cmake
              ${PROJECT_BINARY_DIR}/DunlinConfigVersion.cmake
        DESTINATION ${package_dir} COMPONENT libraries)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Dunlin project")
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR}/packages)
set(CPACK_STRIP_FILES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_NAME dunlin)
set(CPACK_DEBIAN_PROGRAMS_DESCRIPTION "The server and the command.")
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_SECTION database)
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_DEPENDS passwd)
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_CONTROL_EXTRA ${PROJECT_SOURCE_DIR}/deploy/postinst)
set(CPACK_DEBIAN_LIBRARIES_PACKAGE_NAME libdunlin-dev)
set(CPACK_DEBIAN_LIBRARIES_DESCRIPTION "The engine and the client, for C++20 and CMake.")
set(CPACK_DEBIAN_LIBRARIES_PACKAGE_SECTION libdevel)
string(JOIN ", " CPACK_DEBIAN_LIBRARIES_PACKAGE_DEPENDS
  libabsl-dev libfmt-dev libgeos++-dev libgrpc++-dev libgrpc-dev libhwy-dev libprotobuf-dev
  libtbb-dev libxxhash-dev pkg-config protobuf-compiler-grpc)
include(CPack)
