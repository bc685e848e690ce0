// Command-line parsing. A flag such as --max-distance can also be given as the environment variable
// DUNLIN_MAX_DISTANCE, or as the key max-distance of the TOML file named by --config. Flags
// override environment variables, which override the file.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "base/status.h"

namespace CLI {  // NOLINT(readability-identifier-naming): CLI11's own name.
class App;
}  // namespace CLI

namespace dunlin::internal {

// The exit status for a command line that could not be understood.
inline constexpr int kUsageExit = 2;

// Parses a decimal integer within low..high, inclusive.
absl::StatusOr<uint64_t> ParseInteger(std::string_view text, uint64_t low, uint64_t high);

// The key of `choices` that maps to `value`, or "" if there is none.
template <typename T>
std::string WordFor(T value, const std::map<std::string, T>& choices) {
  for (const auto& [word, choice] : choices) {
    if (choice == value) return word;
  }
  return "";
}

// Declares the arguments of a program or a subcommand. Each is bound to a C++ variable, whose
// current value is the default and which must outlive the parsing. CLI11 is hidden behind this
// class because it adds seconds of compile time to every file that includes it.
class Flags {
 public:
  Flags AddCommand(const std::string& name, const std::string& help);
  // Whether the parsed command line names this subcommand.
  bool chosen() const;
  void SetExample(const std::string& example);

  void Argument(const std::string& name, std::string& value, const std::string& help);
  void Arguments(const std::string& name, std::vector<std::string>& values, bool required,
                 const std::string& help);

  void Switch(const std::string& name, bool& value, const std::string& help);
  void Text(const std::string& name, const std::string& kind, std::string& value,
            const std::string& help);
  // A comma-separated list, as in a,b,c.
  void List(const std::string& name, std::vector<std::string>& values, const std::string& help);
  // A flag that may be given any number of times.
  void Repeated(const std::string& name, const std::string& kind, std::vector<std::string>& values,
                const std::string& help);
  // A finite number of at least 0.
  void Number(const std::string& name, std::optional<double>& value, const std::string& help);
  // A positive duration with a unit, as in 250ms or 1m30s.
  void Duration(const std::string& name, std::optional<std::chrono::nanoseconds>& value,
                const std::string& help);
  void Duration(const std::string& name, std::chrono::nanoseconds& value, const std::string& help);
  // A size within low..high, as in 65536, 64MiB or 1.5GB. The help omits a default of 0.
  void Bytes(const std::string& name, uint64_t& value, uint64_t low, uint64_t high,
             const std::string& help);

  template <typename T>
  void Integer(const std::string& name, T& value, uint64_t low, uint64_t high,
               const std::string& help) {
    Add(name, "N", std::to_string(value), help, [&value, low, high](const std::string& text) {
      DUNLIN_ASSIGN_OR_RETURN(const uint64_t parsed, ParseInteger(text, low, high));
      value = static_cast<T>(parsed);
      return absl::OkStatus();
    });
  }

  template <typename T>
  void Choice(const std::string& name, T& value, const std::map<std::string, T>& choices,
              const std::string& help) {
    std::string names;
    for (const auto& [word, choice] : choices) names += (names.empty() ? "" : "|") + word;
    Add(name, names, WordFor(value, choices), help,
        [&value, choices, names](const std::string& text) {
          const auto found = choices.find(text);
          if (found == choices.end()) {
            return InvalidArgument("\"{}\" is not one of {}", text, names);
          }
          value = found->second;
          return absl::OkStatus();
        });
  }

 protected:
  explicit Flags(std::shared_ptr<CLI::App> app) : app_(std::move(app)) {}
  CLI::App& app() const { return *app_; }

 private:
  void Add(const std::string& name, const std::string& kind, const std::string& default_text,
           const std::string& help, std::function<absl::Status(const std::string&)> parse);

  std::shared_ptr<CLI::App> app_;
};

// The top-level flags and subcommands of a program.
class CommandLine : public Flags {
 public:
  CommandLine(const std::string& program, const std::string& description);

  // Sets the declared variables. If the program should exit instead of running, prints the help,
  // the version or the error, and returns the exit status.
  std::optional<int> Parse(int argc, const char* const* argv);

 private:
  std::string config_;
};

}  // namespace dunlin::internal
