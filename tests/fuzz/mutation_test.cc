// The fuzz targets under a few seeded mutations. scripts/fuzz runs them under libFuzzer.
#include <csignal>

#include "absl/strings/escaping.h"
#include "tests/fuzz/targets.h"
#include "tests/support/http.h"
#include "tests/support/matchers.h"
#include "tests/support/process.h"
#include "tests/support/random.h"

namespace dunlin::internal {
namespace {

std::string Mutated(std::string bytes, Random& random) {
  do {
    const size_t at = random.Below(bytes.size());
    if (random.OneIn(8)) {
      bytes.insert(at, bytes.substr(random.Below(bytes.size()), random.Below(40)));
    } else {
      bytes[at] = static_cast<char>(random.Among<uint64_t>({0, 1, 0x7F, 0xFF, random.Bits()}));
    }
  } while (random.OneIn(2));
  return bytes;
}

TEST(MutationTest, EachInputIsServedOrRefusedCleanly) {
  Random random;
  for (const auto& [name, target] : FuzzTargets()) {
    for (const std::string& seed : target.seeds) EXPECT_TRUE(target.run(seed)) << name;
    std::map<bool, size_t> outcomes;
    for (size_t trial = 0; trial < TrialCount(10'000); ++trial) {
      const std::string input = Mutated(target.seeds[trial % target.seeds.size()], random);
      SCOPED_TRACE(name + ": " + absl::BytesToHexString(input));
      ASSERT_NO_THROW(++outcomes[target.run(input)]);
    }
    EXPECT_EQ(outcomes.size(), 2);
  }
}

TEST(MutationTest, TheServerSurvivesMalformedHttp) {
  ServerProcess server({}, {"DUNLIN_BACKEND=cpu"});
  const std::string requests =
      "POST /v1/StreamUpdates HTTP/1.1\r\nExpect: 100-continue\r\n"
      "Transfer-Encoding: chunked\r\n\r\n2;a=b\r\n{}\r\n0\r\nA: b\r\n\r\n"
      "POST /map/view HTTP/1.1\r\nContent-Encoding: gzip\r\nContent-Length: 2\r\n\r\n{}"
      "HEAD /metrics?a HTTP/1.1\r\nOrigin: null\r\n\r\n";
  Random random;
  for (size_t trial = 0; trial < TrialCount(1000); ++trial) {
    const RawConnection connection(server.http_address());
    connection.Send(Mutated(requests, random));
    connection.EndSending();
    connection.Read();
  }
  EXPECT_EQ(HttpGet(server.http_address(), "/healthz"), "200 ok\n");
  server.Signal(SIGTERM);
  EXPECT_EQ(server.Wait(), 0) << server.err();
}

}  // namespace
}  // namespace dunlin::internal
