#pragma once

#include <cstdlib>
#include <filesystem>
#include <string>
#include <vector>

#include "tests/support/matchers.h"
#include "tests/support/process.h"

namespace dunlin::internal {

// Runs the real `dunlin` against a real server.
class CommandFixture : public ::testing::Test {
 protected:
  Process Start(std::vector<std::string> words) const {
    words.insert(words.begin(), ProgramPath("dunlin"));
    return Process(words, {"DUNLIN_SERVER=" + server.address()});
  }

  // Returns the standard output, and leaves the standard error in `err`.
  std::string Run(const std::vector<std::string>& words, int exit_status = 0) {
    Process process = Start(words);
    EXPECT_EQ(process.Wait(), exit_status) << process.err();
    err = process.err();
    return process.out();
  }

  // Returns the standard error.
  std::string Fail(const std::vector<std::string>& words, int exit_status = 1) {
    Run(words, exit_status);
    return err;
  }

  bool HasNoCollections() { return std::ranges::count(Run({"list"}), '\n') == 1; }

  ServerProcess server;
  const TempDirectory files;
  std::string err;
};

// The same with the files of real data, and skipped without them.
class RealDataFixture : public CommandFixture {
 protected:
  void SetUp() override {
    const char* const folder = std::getenv("DUNLIN_TEST_DATA");  // NOLINT(concurrency-mt-unsafe)
    if (folder == nullptr || !std::filesystem::is_directory(folder)) {
      GTEST_SKIP() << "DUNLIN_TEST_DATA does not name the folder of real data";
    }
    folder_ = folder;
  }

  std::string PathOf(const std::string& name) const { return folder_ / name; }

 private:
  std::filesystem::path folder_;
};

}  // namespace dunlin::internal
