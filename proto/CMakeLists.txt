# The server reads and writes messages itself (server/grpc/grpc_service.h), so only the client needs the stub.
set(generated ${CMAKE_CURRENT_BINARY_DIR}/dunlin/v1/dunlin)
add_custom_command(
  OUTPUT ${generated}.pb.cc ${generated}.pb.h ${generated}.grpc.pb.cc ${generated}.grpc.pb.h
  COMMAND protobuf::protoc --proto_path=${CMAKE_CURRENT_SOURCE_DIR} --cpp_out=. --grpc_out=.
          --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin> dunlin/v1/dunlin.proto
  DEPENDS dunlin/v1/dunlin.proto
  VERBATIM)
add_custom_target(dunlin_generated DEPENDS ${generated}.pb.h ${generated}.grpc.pb.h)

set_source_files_properties(${generated}.pb.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
add_library(dunlin_proto STATIC convert.cc parsed_size.cc views.cc wire.cc ${generated}.pb.cc)
add_dependencies(dunlin_proto dunlin_generated)
target_include_directories(dunlin_proto SYSTEM PUBLIC
                           $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}>)
target_link_libraries(dunlin_proto PUBLIC dunlin_model protobuf::libprotobuf)

add_library(dunlin_stub STATIC ${generated}.grpc.pb.cc)
set_target_properties(dunlin_stub PROPERTIES UNITY_BUILD OFF)
target_link_libraries(dunlin_stub PUBLIC dunlin_proto gRPC::grpc++)
