// The subcommands of `dunlin`. Data goes to standard output, all else to standard error.
#pragma once

#include <fmt/core.h>

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "base/flags.h"
#include "client/cli/server_flags.h"
#include "client/formats/table_writer.h"
#include "dunlin/client.h"

namespace dunlin::internal {

// Each of these declares a subcommand's arguments, and returns what runs once they are parsed.
using Action = std::function<absl::Status()>;
Action DeclareCreate(Flags& flags);
Action DeclareList(Flags& flags);
Action DeclareDrop(Flags& flags);
Action DeclareExport(Flags& flags);
Action DeclareImport(Flags& flags);
Action DeclareSet(Flags& flags);
Action DeclareRemove(Flags& flags);
Action DeclareGet(Flags& flags);
Action DeclareNearest(Flags& flags);
Action DeclareWithin(Flags& flags);
Action DeclareKnn(Flags& flags);
Action DeclareReplay(Flags& flags);
Action DeclareLoad(Flags& flags);

// Declares a subcommand that is a class with a constructor from Flags& and a Run() method.
template <typename Command>
Action Declare(Flags& flags) {
  return [command = std::make_shared<Command>(flags)] { return command->Run(); };
}

// The argument that names the collection to search.
struct SearchedCollection {
  explicit SearchedCollection(Flags& flags) {
    flags.Argument("collection", name, "The collection to search");
  }

  std::string name;
};

// --k and --max-distance.
struct NearestFlags {
  explicit NearestFlags(Flags& flags);
  NearestQuery At(Centers centers) const {
    return {.centers = std::move(centers), .k = k, .max_distance = max_distance};
  }

  uint32_t k = 5;
  std::optional<double> max_distance;
};

// --format, for what a command prints.
class OutputFlags {
 public:
  explicit OutputFlags(Flags& flags);
  TableWriter Open() const { return {stdout, format_}; }

 private:
  TableFormat format_ = TableFormat::kAuto;
};

// The names of these enums' values, as flags and output spell them.
std::map<std::string, Space> SpaceWords();
std::map<std::string, IdType> IdTypeWords();
std::map<std::string, FieldType> FieldTypeWords();

// Prints a line to standard error.
template <typename... Args>
void PrintMessage(fmt::format_string<Args...> format, Args&&... args) {
  const std::string line = fmt::format(format, std::forward<Args>(args)...) + '\n';
  std::fputs(line.c_str(), stderr);
}

}  // namespace dunlin::internal
