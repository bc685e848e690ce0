// Tests of --backend. No shipped program contains the GPU test harness, so tests that need a device
// run the server in this process.
#include <spdlog/sinks/basic_file_sink.h>
#include <spdlog/spdlog.h>

#include <array>
#include <string>

#include "server/server.h"
#include "tests/server/server_fixture.h"
#include "tests/simt/harness.h"

namespace dunlin::internal {
namespace {

TEST(NoDeviceTest, AutoSaysWhyAndServesFromTheCpu) {
  const ServerProcess server({}, {"CUDA_VISIBLE_DEVICES="});
  EXPECT_THAT(server.err(),
              ::testing::ContainsRegex("on the CPU, since no GPU .*(cudaError|no CUDA)"));
  EXPECT_EQ(MetricAt(server.http_address(), "dunlin_gpu_up"), 0);
}

TEST(NoDeviceTest, GpuAndHybridExitWithTheReason) {
  for (const char* backend : {"gpu", "hybrid"}) {
    Process server(
        {ProgramPath("dunlin-server"), "--backend", backend},
        {"CUDA_VISIBLE_DEVICES=", "DUNLIN_LISTEN=127.0.0.1:0", "DUNLIN_HTTP=127.0.0.1:0"});
    EXPECT_EQ(server.Wait(), 1);
    EXPECT_THAT(server.err(), ::testing::ContainsRegex("--backend: no GPU .*(cudaError|no CUDA)"));
  }
}

TEST(NoDeviceTest, AMethodIsAcceptedOrRefusedByName) {
  const ServerProcess server({"--gpu-method", "leaf-buffers"}, {"CUDA_VISIBLE_DEVICES="});
  Process refused({ProgramPath("dunlin-server"), "--gpu-method", "octree"},
                  {"DUNLIN_LISTEN=127.0.0.1:0", "DUNLIN_HTTP=127.0.0.1:0"});
  EXPECT_EQ(refused.Wait(), 2);
  EXPECT_THAT(refused.err(), HasSubstr("leaf-buffers"));
}

TEST(BackendFlagsTest, TheCapOnDeviceMemoryIsASizeOfAtLeast64MiB) {
  ServerOptions options;
  const auto parse = [&](const char* size) {
    CommandLine command_line("dunlin-server", "");
    DeclareServerOptions(command_line, options);
    return command_line.Parse(3, std::array{"dunlin-server", "--max-gpu-memory", size}.data());
  };
  EXPECT_EQ(parse("63MiB"), kUsageExit);
  EXPECT_EQ(options.backend.device.max_bytes, 0);
  EXPECT_EQ(parse("6GiB"), std::nullopt);
  EXPECT_EQ(options.backend.device.max_bytes, size_t{6} << 30);
}

class ServedDeviceTest : public ::testing::Test {
 protected:
  ServedDeviceTest() {
    spdlog::set_default_logger(spdlog::basic_logger_mt("test", files.PathOf("log")));
    spdlog::flush_on(spdlog::level::info);
  }
  ~ServedDeviceTest() override {
    server.reset();
    spdlog::set_default_logger(previous_logger);
  }

  Client Serve(const BackendCase& backend) {
    server = OrThrow(Server::Start(
        {.listen = "127.0.0.1:0", .http = "127.0.0.1:0", .backend = OptionsFor(backend)}));
    return Client(server->grpc_address());
  }
  double Metric(const std::string& series) const {
    return MetricAt(server->http_address(), "dunlin_" + series);
  }

  const TempDirectory files;
  const std::shared_ptr<spdlog::logger> previous_logger = spdlog::default_logger();
  std::unique_ptr<Server> server;
  Random random;
};

TEST_F(ServedDeviceTest, RandomHistoriesAgreeWithTheOracleAndShowInTheMetrics) {
  const Client client = Serve({Backend::kGpu});
  for (int history = 0; history < 6; ++history) {
    ASSERT_EQ(RunHistory(SubjectOf(client), std::to_string(history), 20, random), "");
  }
  EXPECT_EQ(Metric("gpu_up"), 1);
  EXPECT_EQ(Metric("gpu_failures_total"), 0);
  for (const char* series : {R"(queries_total{backend="gpu"})", R"(queries_total{backend="cpu"})",
                             "gpu_rounds_total", R"(gpu_rebuilds_total{cause="first_tick"})",
                             R"(gpu_stage_seconds_total{stage="search"})"}) {
    EXPECT_GT(Metric(series), 0) << series;
  }
}

TEST_F(ServedDeviceTest, ALostDeviceShowsOnlyInTheLogAndTheMetrics) {
  const Client client = Serve({.backend = Backend::kHybrid, .needs_harness = true});
  simt::LoseDeviceAtCall(300);
  EXPECT_EQ(RunHistory(SubjectOf(client), "history", 40, random), "");
  EXPECT_EQ(Metric("gpu_up"), 0);
  EXPECT_EQ(Metric("gpu_failures_total"), 1);
  EXPECT_THAT(ReadWholeFile(files.PathOf("log")),
              HasSubstr("the GPU failed (cudaErrorLaunchFailure"));
}

}  // namespace
}  // namespace dunlin::internal
