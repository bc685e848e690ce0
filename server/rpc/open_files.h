// Shares the process's open files between gRPC connections and the rest.
//
// The system always hands out the lowest free descriptor. So closing each new gRPC connection that
// gets a high one keeps the high ones for HTTP and storage, with no need to count connections.
#pragma once

namespace dunlin::internal {

// Whether a gRPC connection may keep this descriptor. False for -1.
bool MayHoldGrpcConnection(int descriptor);

// Whether a gRPC connection that came now would be kept.
bool HasRoomForGrpcConnection();

}  // namespace dunlin::internal
