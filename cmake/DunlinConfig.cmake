# For find_package(Dunlin): defines dunlin::engine, dunlin::gpu and dunlin::client.
include(${CMAKE_CURRENT_LIST_DIR}/LibraryDependencies.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/DunlinTargets.cmake)
