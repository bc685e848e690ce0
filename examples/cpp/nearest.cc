// Usage: nearest [HOST:PORT]
// Runs one query on an engine in this process, and then the same query on a server.
#include <iostream>
#include <vector>

#include "dunlin/client.h"
#include "dunlin/engine.h"

namespace {

void Print(const char* source, const dunlin::Row& row) {
  std::cout << source << ": " << row.ids[0].number << " is " << row.distances[0] << " from "
            << row.query_id.number << '\n';
}

absl::Status Run(std::string_view address) {
  const dunlin::CollectionSpec spec{.name = "example", .space = dunlin::Space::kEuclidean};
  const std::vector<uint64_t> ids = {1, 2, 3};
  const std::vector<double> points = {0, 0, 3, 4, 10, 0};
  const dunlin::Batch batch{.ids = {.numbers = ids}, .coordinates = points, .end_tick = true};
  const dunlin::NearestQuery query{.centers = dunlin::Members{batch.ids.Slice(0, 1)}, .k = 1};

  dunlin::Engine engine;
  if (const auto made = engine.CreateCollection(spec); !made.ok()) return made.status();
  if (const auto moved = engine.Update(spec.name, batch); !moved.ok()) return moved.status();
  const auto snapshot = engine.GetSnapshot(spec.name);
  if (!snapshot.ok()) return snapshot.status();
  auto stream = snapshot->Nearest(query);
  if (!stream.ok()) return stream.status();
  while (const auto matches = stream->Next()) {
    dunlin::ForEachRow(*matches, [](const dunlin::Row& row) { Print("engine", row); });
  }

  const dunlin::Client client(address);
  if (const auto made = client.CreateCollection(spec); !made.ok()) return made.status();
  if (const auto moved = client.Update(spec.name, batch); !moved.ok()) return moved.status();
  const auto answer = client.Nearest(spec.name, query);
  if (!answer.ok()) return answer.status();
  Print("server", (*answer)[0]);
  return client.DeleteCollection(spec.name);
}

}  // namespace

// NOLINTNEXTLINE(bugprone-exception-escape)
int main(int argc, char** argv) {
  const absl::Status status = Run(argc > 1 ? argv[1] : dunlin::kDefaultAddress);
  if (!status.ok()) std::cerr << status << '\n';
  return status.ok() ? 0 : 1;
}
