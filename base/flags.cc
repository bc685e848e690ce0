#include "base/flags.h"

#include <CLI/CLI.hpp>
#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/time/time.h"
#include "base/text.h"

namespace dunlin::internal {
namespace {

using ConfigValues = std::map<std::string, std::vector<std::string>>;

std::vector<CLI::App*> SubcommandsOf(CLI::App& app) {
  return app.get_subcommands([](CLI::App* /*command*/) { return true; });
}

// CLI11 parses [a] as a list that holds a, and -.5 as a flag. Arguments like these get this prefix
// before CLI11 sees them, and lose it afterwards.
constexpr char kEscapePrefix = '\x1F';

std::string EscapeArgument(const std::string& word) {
  const bool needs_escape =
      word.starts_with('[') || word.starts_with("-.") || word.starts_with(kEscapePrefix);
  return needs_escape ? kEscapePrefix + word : word;
}

std::string UnescapeArgument(const std::string& word) {
  return word.substr(word.starts_with(kEscapePrefix) ? 1 : 0);
}

std::string EnvNameOf(const std::string& name) {
  return "DUNLIN_" + absl::AsciiStrToUpper(absl::StrReplaceAll(name, {{"-", "_"}}));
}

std::optional<std::string> GetEnv(const std::string& variable) {
  const char* const value = std::getenv(variable.c_str());  // NOLINT(concurrency-mt-unsafe)
  if (value == nullptr || *value == '\0') return std::nullopt;
  return value;
}

absl::Status ParseDuration(const std::string& text, std::chrono::nanoseconds& value) {
  absl::Duration parsed;
  if (!absl::ParseDuration(text, &parsed) || parsed < absl::Microseconds(1) ||
      parsed > absl::Hours(1'000'000)) {
    return InvalidArgument("{} is not a positive duration such as 250ms, 60s or 1h30m",
                           Quoted(text));
  }
  value = absl::ToChronoNanoseconds(parsed);
  return absl::OkStatus();
}

// Parses a number with an optional unit, such as MB or MiB, or returns NaN. The B may be left out,
// as in Kubernetes.
double ParseBytes(std::string_view text) {
  double number = NAN;
  std::string unit(std::from_chars(text.begin(), text.end(), number).ptr, text.end());
  absl::AsciiStrToLower(&unit);
  absl::StripAsciiWhitespace(&unit);
  if (unit.ends_with('b')) unit.pop_back();
  if (unit.empty()) return number;
  const size_t power = std::string_view("kmgt").find(unit.front());
  if (power == std::string_view::npos || (unit.size() > 1 && unit.substr(1) != "i")) return NAN;
  return number * std::pow(unit.size() == 1 ? 1000 : 1024, power + 1);
}

// All subcommands share one config file, so a key is an error only if no subcommand has that flag.
ConfigValues ReadConfigFile(CLI::App& program, const std::string& path) {
  std::vector<CLI::App*> commands = SubcommandsOf(program);
  commands.push_back(&program);
  ConfigValues config;
  for (const CLI::ConfigItem& item : CLI::ConfigTOML().from_file(path)) {
    if (item.name == "++" || item.name == "--") continue;  // CLI11's section delimiters.
    const std::string key = absl::StrReplaceAll(item.fullname(), {{"_", "-"}});
    const auto has_key = [&](CLI::App* app) { return app->get_option_no_throw("--" + key); };
    if (std::ranges::none_of(commands, has_key)) {
      throw CLI::ValidationError(path, Quoted(item.fullname()) + " is not the name of a flag");
    }
    config[key] = item.inputs;
  }
  return config;
}

// Sets the flags that the command line left out, from the environment or else the config file.
// CLI11 can read both sources itself, but lets the file override the environment.
void FillUnsetFlags(CLI::App& app, const ConfigValues& config, const std::string& path) {
  for (CLI::Option* const option : app.get_options()) {
    if (option->count() != 0 || option->get_lnames().empty() || !option->get_configurable()) {
      continue;
    }
    const std::string& name = option->get_lnames().front();
    std::string source = EnvNameOf(name);
    std::vector<std::string> values;
    if (const std::optional<std::string> value = GetEnv(source)) {
      values = {*value};
    } else if (config.contains(name)) {
      source = path;
      values = config.at(name);
      const bool repeats = option->get_multi_option_policy() == CLI::MultiOptionPolicy::TakeAll;
      if (!repeats) values = {absl::StrJoin(values, ",")};
    }
    if (values.empty()) continue;
    try {
      option->add_result(values)->run_callback();
    } catch (const CLI::ParseError& error) {
      throw CLI::ValidationError(source, error.what());
    }
  }
}

}  // namespace

absl::StatusOr<uint64_t> ParseInteger(std::string_view text, uint64_t low, uint64_t high) {
  uint64_t value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size() || value < low || value > high) {
    return InvalidArgument("{} is not a whole number from {} to {}", Quoted(text), low, high);
  }
  return value;
}

Flags Flags::AddCommand(const std::string& name, const std::string& help) {
  return Flags({app_, app_->add_subcommand(name, help)});
}

bool Flags::chosen() const { return app_->parsed(); }

void Flags::SetExample(const std::string& example) { app_->footer("Example:\n  " + example); }

void Flags::Argument(const std::string& name, std::string& value, const std::string& help) {
  app_->add_option(name, value, help)->required()->type_name("")->transform(UnescapeArgument);
}

void Flags::Arguments(const std::string& name, std::vector<std::string>& values, bool required,
                      const std::string& help) {
  app_->add_option(name, values, help)
      ->required(required)
      ->type_name("")
      ->transform(UnescapeArgument);
}

void Flags::Switch(const std::string& name, bool& value, const std::string& help) {
  const auto parse = [&value, name](const CLI::results_t& words) {
    if (absl::SimpleAtob(words.back(), &value)) return true;
    throw CLI::ValidationError(name, Quoted(words.back()) + " is not true or false");
  };
  app_->add_option(name, parse, help)->expected(0)->take_last();
}

void Flags::Text(const std::string& name, const std::string& kind, std::string& value,
                 const std::string& help) {
  Add(name, kind, value, help, [&value](const std::string& text) {
    value = text;
    return absl::OkStatus();
  });
}

void Flags::List(const std::string& name, std::vector<std::string>& values,
                 const std::string& help) {
  Add(name, "A,B,...", absl::StrJoin(values, ","), help, [&values](const std::string& text) {
    values = absl::StrSplit(text, ',');
    return absl::OkStatus();
  });
}

void Flags::Repeated(const std::string& name, const std::string& kind,
                     std::vector<std::string>& values, const std::string& help) {
  const auto parse = [&values](const CLI::results_t& words) {
    values.clear();
    for (const std::string& word : words) values.push_back(UnescapeArgument(word));
    return true;
  };
  app_->add_option(name, parse, help + "; may be repeated")->type_name(kind)->take_all();
}

void Flags::Number(const std::string& name, std::optional<double>& value, const std::string& help) {
  Add(name, "NUMBER", "", help, [&value](const std::string& text) {
    if (!absl::SimpleAtod(text, &value.emplace()) || !std::isfinite(*value) || *value < 0) {
      return InvalidArgument("{} is not a finite number of at least 0", Quoted(text));
    }
    return absl::OkStatus();
  });
}

void Flags::Duration(const std::string& name, std::optional<std::chrono::nanoseconds>& value,
                     const std::string& help) {
  Add(name, "DURATION", value ? FormatDuration(*value) : "", help,
      [&value](const std::string& text) { return ParseDuration(text, value.emplace()); });
}

void Flags::Duration(const std::string& name, std::chrono::nanoseconds& value,
                     const std::string& help) {
  Add(name, "DURATION", FormatDuration(value), help,
      [&value](const std::string& text) { return ParseDuration(text, value); });
}

void Flags::Bytes(const std::string& name, uint64_t& value, uint64_t low, uint64_t high,
                  const std::string& help) {
  Add(name, "SIZE", value == 0 ? "" : FormatBytes(value), help,
      [&value, low, high](const std::string& text) {
        const double bytes = ParseBytes(text);
        if (bytes >= static_cast<double>(low) && bytes <= static_cast<double>(high)) {
          value = static_cast<uint64_t>(bytes);
          return absl::OkStatus();
        }
        return InvalidArgument("{} is not a size from {} to {}", Quoted(text), FormatBytes(low),
                               FormatBytes(high));
      });
}

void Flags::Add(const std::string& name, const std::string& kind, const std::string& default_text,
                const std::string& help, std::function<absl::Status(const std::string&)> parse) {
  const auto parse_or_throw = [name = name.substr(name.find("--")),
                               parse = std::move(parse)](const CLI::results_t& words) {
    const absl::Status status = parse(UnescapeArgument(words.back()));
    if (!status.ok()) throw CLI::ValidationError(name, MessageOf(status));
    return true;
  };
  app_->add_option(name, parse_or_throw, help)
      ->type_name(kind)
      ->default_str(default_text)
      ->take_last();
}

CommandLine::CommandLine(const std::string& program, const std::string& description)
    : Flags(std::make_shared<CLI::App>(description, program)) {
  app().set_version_flag("--version", program + " " DUNLIN_VERSION);
  app().require_subcommand(0, 1);
  app().get_formatter()->column_width(34);
}

std::optional<int> CommandLine::Parse(int argc, const char* const* argv) {
  CLI::App& program = app();
  std::vector<CLI::App*> commands = SubcommandsOf(program);
  const bool needs_command = !commands.empty();
  if (!needs_command) commands.push_back(&program);
  for (CLI::App* const command : commands) {
    command->add_option("--config", config_, "A TOML file with a key for any of these flags")
        ->type_name("FILE")
        ->transform(UnescapeArgument)
        ->configurable(false);
  }
  const auto chosen_command = [&] {
    return program.get_subcommands().empty() ? &program : program.get_subcommands().front();
  };
  try {
    std::vector<std::string> reversed_args;
    for (int i = argc - 1; i > 0; --i) reversed_args.push_back(EscapeArgument(argv[i]));
    program.parse(reversed_args);
    if (needs_command && chosen_command() == &program) {
      fmt::print(stderr, "{}", program.help());
      return kUsageExit;
    }
    if (config_.empty()) config_ = GetEnv(EnvNameOf("config")).value_or("");
    FillUnsetFlags(*chosen_command(),
                   config_.empty() ? ConfigValues() : ReadConfigFile(program, config_), config_);
    return std::nullopt;
  } catch (const CLI::Success& done) {
    return program.exit(done);
  } catch (const CLI::Error& error) {
    const std::string command =
        chosen_command() == &program ? "" : " " + chosen_command()->get_name();
    fmt::print(stderr, "{0}: {1}\nTry '{0}{2} --help'.\n", program.get_name(), error.what(),
               command);
    return kUsageExit;
  }
}

}  // namespace dunlin::internal
