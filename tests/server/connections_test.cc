// The gRPC port under a limit on open files.
#include <netinet/in.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include <string>
#include <vector>

#include "tests/server/server_fixture.h"

namespace dunlin::internal {
namespace {

class ConnectionsTest : public ServerFixture {
 protected:
  ~ConnectionsTest() override { CloseAll(); }

  void LimitServerFiles(rlim_t count) {
    const rlimit files{.rlim_cur = count, .rlim_max = 256};
    ASSERT_EQ(prlimit(server.pid(), RLIMIT_NOFILE, &files, nullptr), 0);
  }

  // Opens connections to the gRPC port that send nothing.
  void Connect(int count) {
    sockaddr_in address{};
    address.sin_family = AF_INET;
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    address.sin_port = htons(std::stoi(server.address().substr(server.address().rfind(':') + 1)));
    for (int i = 0; i < count; ++i) {
      const int each = sockets.emplace_back(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
      ASSERT_EQ(connect(each, reinterpret_cast<const sockaddr*>(&address), sizeof(address)), 0);
    }
    ASSERT_TRUE(Eventually(
        [&] { return server.err().find("refusing gRPC connections") != std::string::npos; }));
  }

  void CloseAll() {
    for (const int each : sockets) close(each);
    sockets.clear();
  }

  bool ServesANewClient() const {
    return Process({ProgramPath("dunlin"), "list", "--server", server.address()}).Wait() == 0;
  }

  std::vector<int> sockets;
};

TEST_F(ConnectionsTest, TooManyAreRefusedUntilSomeClose) {
  LimitServerFiles(256);
  Connect(300);
  EXPECT_EQ(HttpGet(server.http_address(), "/healthz"), "200 ok\n");
  EXPECT_EQ(HttpGet(server.http_address(), "/readyz"), "503 not ready\n");
  EXPECT_EQ(Outcome(client.GetCollection("c")), "OK");
  CloseAll();
  EXPECT_TRUE(Eventually([&] { return ServesANewClient(); }));
  EXPECT_EQ(HttpGet(server.http_address(), "/readyz"), "200 ready\n");
}

TEST_F(ConnectionsTest, ThePortRecoversFromHavingNoFilesAtAll) {
  if (IsServerSanitized()) GTEST_SKIP() << "UBSan opens a pipe to check an object's type";
  LimitServerFiles(3);
  Connect(1);
  LimitServerFiles(256);
  EXPECT_TRUE(Eventually([&] { return ServesANewClient(); }));
}

TEST(OpenFilesTest, TheServerRaisesItsSoftLimit) {
  rlimit own{};
  ASSERT_EQ(getrlimit(RLIMIT_NOFILE, &own), 0);
  rlimit files{.rlim_cur = 256, .rlim_max = own.rlim_max};
  ASSERT_EQ(setrlimit(RLIMIT_NOFILE, &files), 0);
  const ServerProcess server({"--backend=cpu"});
  ASSERT_EQ(setrlimit(RLIMIT_NOFILE, &own), 0);
  ASSERT_EQ(prlimit(server.pid(), RLIMIT_NOFILE, nullptr, &files), 0);
  EXPECT_EQ(files.rlim_cur, own.rlim_max);
}

}  // namespace
}  // namespace dunlin::internal
