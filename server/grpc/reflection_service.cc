#include "server/grpc/reflection_service.h"

#include <google/protobuf/descriptor.h>
#include <google/protobuf/descriptor.pb.h>
#include <grpcpp/impl/rpc_service_method.h>
#include <grpcpp/support/method_handler.h>
#include <grpcpp/support/proto_buffer_reader.h>

#include <string>

#include "base/status.h"
#include "server/db/log/errors.h"
#include "server/grpc/grpc_call.h"
#include "server/grpc/matches_encoder.h"
#include "server/grpc/reflection_v1.pb.h"
#include "server/grpc/reflection_v1alpha.pb.h"
#include "server/grpc/request_decoder.h"

namespace dunlin::internal {
namespace {

// The messages of v1 serve both versions, which are the same on the wire.
namespace reflection = grpc::reflection::v1;

void ListServices(reflection::ListServiceResponse& list) {
  list.add_service()->set_name("dunlin.v1.Dunlin");
  list.add_service()->set_name("grpc.health.v1.Health");
  // Naming a message of each version also links its descriptors into the program.
  for (const auto* const message : {reflection::ErrorResponse::descriptor(),
                                    grpc::reflection::v1alpha::ErrorResponse::descriptor()}) {
    list.add_service()->set_name(std::string(message->file()->service(0)->full_name()));
  }
}

// Adds `file`, and all that it imports.
void AddFile(const google::protobuf::FileDescriptor& file,
             reflection::FileDescriptorResponse& files) {
  google::protobuf::FileDescriptorProto description;
  file.CopyTo(&description);
  files.add_file_descriptor_proto(description.SerializeAsString());
  for (int i = 0; i < file.dependency_count(); ++i) AddFile(*file.dependency(i), files);
}

reflection::ServerReflectionResponse Reflect(const reflection::ServerReflectionRequest& request) {
  const auto& pool = *google::protobuf::DescriptorPool::generated_pool();
  const google::protobuf::FileDescriptor* file = nullptr;
  if (request.has_file_by_filename()) {
    file = pool.FindFileByName(request.file_by_filename());
  } else if (request.has_file_containing_symbol()) {
    file = pool.FindFileContainingSymbol(request.file_containing_symbol());
  }
  reflection::ServerReflectionResponse response;
  response.set_valid_host(request.host());
  *response.mutable_original_request() = request;
  if (file != nullptr) {
    AddFile(*file, *response.mutable_file_descriptor_response());
  } else if (request.has_list_services()) {
    ListServices(*response.mutable_list_services_response());
  } else if (const std::string& type = request.all_extension_numbers_of_type();
             pool.FindMessageTypeByName(type) != nullptr) {
    // No type has extensions.
    response.mutable_all_extension_numbers_response()->set_base_type_name(type);
  } else {
    response.mutable_error_response()->set_error_code(grpc::StatusCode::NOT_FOUND);
    response.mutable_error_response()->set_error_message("no such file, symbol or extension");
  }
  return response;
}

absl::Status ServeReflection(GrpcCall::Stream& stream) {
  for (grpc::ByteBuffer bytes; stream.Read(&bytes);) {
    DUNLIN_RETURN_IF_ERROR(InflateSmallRequest(bytes));
    reflection::ServerReflectionRequest request;
    if (grpc::ProtoBufferReader reader(&bytes); !request.ParseFromZeroCopyStream(&reader)) {
      return InvalidArgument("request: not a valid ServerReflectionRequest");
    }
    const grpc::Slice response = Serialize(Reflect(request));
    if (!stream.Write(grpc::ByteBuffer(&response, 1))) break;
  }
  return absl::OkStatus();
}

}  // namespace

ReflectionService::ReflectionService() {
  const auto serve = [](grpc::ServerContext* context, GrpcCall::Stream* stream) {
    return ToGrpc(RunCatching([stream] { return ServeReflection(*stream); }), *context);
  };
  for (const char* const path :
       {"/grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
        "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"}) {
    // gRPC takes ownership of the method and its handler.
    AddMethod(new grpc::internal::RpcServiceMethod(
        path, grpc::internal::RpcMethod::BIDI_STREAMING,
        new grpc::internal::TemplatedBidiStreamingHandler<GrpcCall::Stream, false>(serve)));
  }
}

}  // namespace dunlin::internal
