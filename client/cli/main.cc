// dunlin: the command-line client.
#include <csignal>
#include <cstdlib>
#include <new>
#include <utility>
#include <vector>

#include "absl/synchronization/mutex.h"
#include "base/status.h"
#include "client/cli/command.h"
#include "client/cli/interrupt.h"

namespace dunlin::internal {
namespace {

struct Subcommand {
  const char* name;
  Action (*declare)(Flags&);
  const char* help;
};

constexpr Subcommand kSubcommands[] = {
    {"create", DeclareCreate, "Create a collection"},
    {"list", DeclareList, "List the collections"},
    {"drop", DeclareDrop, "Delete a collection and its objects"},
    {"export", DeclareExport, "Write a collection to a file"},
    {"import", DeclareImport, "Create a collection from an export or a file of points"},
    {"set", DeclareSet, "Insert or move objects, or change their fields"},
    {"remove", DeclareRemove, "Remove objects"},
    {"get", DeclareGet, "Show where objects are"},
    {"nearest", DeclareNearest, "Find the nearest objects, once or after every tick"},
    {"within", DeclareWithin, "Find who is in a ball, box or polygon, once or after every tick"},
    {"knn", DeclareKnn, "Find the nearest neighbors in a file, with no server"},
    {"replay", DeclareReplay, "Run a recorded feed through a server, tick by tick"},
    {"load", DeclareLoad, "Measure a server with generated moving objects"},
};

absl::Status RunAction(const Action& action) {
  try {
    return action();
  } catch (const std::bad_alloc&) {
    return absl::ResourceExhaustedError("out of memory");
  }
}

int Main(int argc, char** argv) {
  CommandLine command_line("dunlin", "Exact neighbor queries over moving objects.");
  std::vector<std::pair<Flags, Action>> commands;
  for (const Subcommand& subcommand : kSubcommands) {
    Flags flags = command_line.AddCommand(subcommand.name, subcommand.help);
    commands.emplace_back(flags, subcommand.declare(flags));
  }
  if (const std::optional<int> exit_status = command_line.Parse(argc, argv)) return *exit_status;

  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  // A closed pipe must fail a write, not kill the process, so that the command can clean up.
  std::signal(SIGPIPE, SIG_IGN);
  absl::Status status;
  for (const auto& [flags, action] : commands) {
    if (flags.chosen()) status = RunAction(action);
  }
  if (!status.message().empty()) PrintMessage("dunlin: {}", MessageOf(status));
  ExitIfInterrupted();
  return status.ok() ? EXIT_SUCCESS : EXIT_FAILURE;
}

}  // namespace
}  // namespace dunlin::internal

// NOLINTNEXTLINE(bugprone-exception-escape)
int main(int argc, char** argv) { return dunlin::internal::Main(argc, argv); }
