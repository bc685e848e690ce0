// dunlin-fuzz CORPUS [OPTION...], under libFuzzer. The directory's name chooses the target.
#include <cstdint>
#include <filesystem>
#include <fstream>

#include "tests/fuzz/targets.h"

namespace {

dunlin::internal::FuzzTarget chosen;

}  // namespace

// NOLINTNEXTLINE(readability-non-const-parameter): libFuzzer's signature.
extern "C" int LLVMFuzzerInitialize(int* argc, char*** argv) {
  const std::filesystem::path corpus = *argc > 1 ? (*argv)[1] : "";
  // If the argument is a file in a corpus directory, libFuzzer replays that one input.
  const bool is_file = std::filesystem::is_regular_file(corpus);
  chosen = dunlin::internal::FuzzTargets().at((is_file ? corpus.parent_path() : corpus).filename());
  for (size_t i = 0; !is_file && i < chosen.seeds.size(); ++i) {
    std::ofstream(corpus / ("seed-" + std::to_string(i)), std::ios::binary) << chosen.seeds[i];
  }
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  chosen.run({reinterpret_cast<const char*>(data), size});
  return 0;
}
