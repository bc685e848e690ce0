// A library for LD_PRELOAD that shows which environment variables a program reads, since --help
// does not list them. It ends the program at its first socket, so that nothing listens or connects.
#include <sys/socket.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>

extern "C" char* getenv(const char* name) noexcept {
  dprintf(STDERR_FILENO, "getenv %s\n", name);
  return secure_getenv(name);
}

extern "C" int socket(int /*domain*/, int /*type*/, int /*protocol*/) noexcept { _exit(0); }
