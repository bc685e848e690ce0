#include "base/flags.h"

#include <cstdlib>
#include <string>
#include <vector>

#include "tests/support/matchers.h"
#include "tests/support/process.h"

namespace dunlin::internal {
namespace {

// NOLINTBEGIN(concurrency-mt-unsafe): these tests have one thread.
class FlagsTest : public ::testing::Test {
 protected:
  FlagsTest() {
    flags.Integer("--test-size", size, 1, 100, "");
    flags.Switch("--test-switch", is_on, "");
    flags.Duration("--test-wait", wait, "");
  }
  ~FlagsTest() override { unsetenv("DUNLIN_TEST_SIZE"); }

  // What was printed, if the program should not go on.
  std::string Parse(std::vector<const char*> words) {
    words.insert(words.begin(), "program");
    ::testing::internal::CaptureStderr();
    const std::optional<int> exit_status =
        flags.Parse(static_cast<int>(words.size()), words.data());
    std::string printed = ::testing::internal::GetCapturedStderr();
    EXPECT_EQ(exit_status, printed.empty() ? std::nullopt : std::optional(kUsageExit));
    return printed;
  }

  CommandLine flags{"program", ""};
  int size = 1;
  bool is_on = false;
  std::optional<std::chrono::nanoseconds> wait;
  const TempDirectory files;
  const std::string config =
      files.Write("a.toml", "test-size = 2\ntest_switch = true\ntest-wait = \"1m30s\"\n");
};

TEST_F(FlagsTest, TheFileOverridesDefaults) {
  EXPECT_EQ(Parse({"--config", config.c_str()}), "");
  EXPECT_EQ(size, 2);
  EXPECT_TRUE(is_on);
  EXPECT_EQ(wait, std::chrono::seconds(90));
}

TEST_F(FlagsTest, AVariableOverridesTheFile) {
  setenv("DUNLIN_TEST_SIZE", "3", 1);
  EXPECT_EQ(Parse({"--config", config.c_str()}), "");
  EXPECT_EQ(size, 3);
}

TEST_F(FlagsTest, AFlagOverridesBoth) {
  setenv("DUNLIN_TEST_SIZE", "3", 1);
  EXPECT_EQ(Parse({"--config", config.c_str(), "--test-size", "4", "--test-switch=false"}), "");
  EXPECT_EQ(size, 4);
  EXPECT_FALSE(is_on);
}

TEST_F(FlagsTest, ABadValueIsNamedWithItsSource) {
  setenv("DUNLIN_TEST_SIZE", "-1", 1);
  EXPECT_THAT(Parse({}), HasSubstr("DUNLIN_TEST_SIZE: --test-size: \"-1\" is not a whole number"));
}

TEST_F(FlagsTest, ARepeatedFlagKeepsEachValueWhole) {
  std::vector<std::string> values;
  flags.Repeated("--test-value", "VALUE", values, "");
  EXPECT_EQ(Parse({"--test-value", "a,b", "--test-value", "-1,2", "--test-value", "[c]"}), "");
  EXPECT_THAT(values, ElementsAre("a,b", "-1,2", "[c]"));
}

TEST_F(FlagsTest, ADurationNeedsAUnit) {
  EXPECT_THAT(Parse({"--test-wait", "60"}), HasSubstr("\"60\" is not a positive duration"));
}

// 0 if it is refused.
uint64_t SizeFrom(const char* text) {
  CommandLine flags("program", "");
  uint64_t bytes = 0;
  flags.Bytes("--test-bytes", bytes, 1, uint64_t{1} << 40, "");
  const char* const words[] = {"program", "--test-bytes", text};
  return flags.Parse(3, words) ? 0 : bytes;
}

TEST_F(FlagsTest, ASizeMayHaveADecimalOrABinaryUnit) {
  EXPECT_EQ(SizeFrom("512"), 512);
  EXPECT_EQ(SizeFrom("2kB"), 2000);
  EXPECT_EQ(SizeFrom("64MiB"), 64 << 20);
  EXPECT_EQ(SizeFrom("1.5 Gi"), 3 << 29);
  for (const char* const text : {"-1MiB", "2TiB", "MiB", "1,5GiB", "4 megs", "nan"}) {
    EXPECT_EQ(SizeFrom(text), 0) << text;
  }
}

TEST_F(FlagsTest, AMisspelledKeyIsAnError) {
  EXPECT_THAT(Parse({"--config", files.Write("b.toml", "test-sise = 2\n").c_str()}),
              HasSubstr("\"test-sise\" is not the name of a flag"));
}

TEST_F(FlagsTest, AMissingFileIsAnError) {
  EXPECT_THAT(Parse({"--config", files.PathOf("none.toml").c_str()}), HasSubstr("none.toml"));
}
// NOLINTEND(concurrency-mt-unsafe)

}  // namespace
}  // namespace dunlin::internal
