#include "client/cli/search_flags.h"

#include <set>
#include <utility>

#include "base/status.h"
#include "base/text.h"
#include "client/cli/field_words.h"
#include "client/cli/row_printer.h"
#include "client/cli/words.h"

namespace dunlin::internal {
namespace {

absl::Status PrintAnswer(const Client& client, const std::string& collection,
                         const WatchQuery& query, const ReadOptions& read, RowPrinter& printer) {
  const auto* nearest = std::get_if<NearestQuery>(&query.query);
  DUNLIN_ASSIGN_OR_RETURN(const Answer answer,
                          nearest == nullptr
                              ? client.Within(collection, std::get<WithinQuery>(query.query), read)
                              : client.Nearest(collection, *nearest, read));
  DUNLIN_RETURN_IF_ERROR(printer.Print(answer));
  std::vector<std::string> missing;
  for (size_t i = 0; i < answer.size(); ++i) {
    if (const Row row = answer[i]; row.missing) missing.push_back(row.query_id.ToString());
  }
  return ReportMissing(collection, missing);
}

// Prints the events of `ticks` ticks, or without end if `ticks` is 0.
absl::Status PrintEvents(Subscription subscription, uint64_t ticks, RowPrinter& printer) {
  std::set<std::string> was_missing;
  std::set<std::string> is_missing;
  for (uint64_t done = 0; ticks == 0 || done < ticks;) {
    DUNLIN_ASSIGN_OR_RETURN(const WatchEvent event, subscription.Next());
    if (event.starts_over) {
      PrintMessage("a server was lost in the middle of a tick; {} is whole", event.tick);
    }
    DUNLIN_RETURN_IF_ERROR(printer.Print(event));
    for (size_t i = 0; i < event.matches.missing.size(); ++i) {
      const std::string& id = *is_missing.insert(event.matches.missing[i].ToString()).first;
      if (!was_missing.contains(id)) {
        PrintMessage("tick {} holds no object {}", event.tick, Quoted(id));
      }
    }
    if (!event.tick_complete) continue;
    was_missing = std::exchange(is_missing, {});
    ++done;
  }
  return absl::OkStatus();
}

}  // namespace

SearchFlags::SearchFlags(Flags& flags) : format_(flags) {
  flags.Repeated("--where", "CONDITION", where_,
                 "Find only objects that meet it: state=free,idle or 'seats>=4'");
  flags.Switch("--with-coordinates", output_.with_coordinates, "Show where each object found is");
  flags.List("--with-fields", output_.with_fields, "Show these of its fields");
  flags.Integer("--min-tick", read_.min_tick, 0, UINT64_MAX, "Wait until this tick has closed");
  flags.Switch("--split", read_.split, "Share the work out among the replicas of --server");
  flags.Switch("--watch", watch_, "Answer again after each tick");
  flags.Switch("--changes", changes_, "Watch, and show only who entered and who left");
  flags.Integer("--ticks", ticks_, 0, UINT64_MAX, "Stop watching after this many; 0 is never");
}

absl::Status SearchFlags::Run(const Client& client, const CollectionSpec& spec, WatchQuery query,
                              std::vector<std::string> labels) const {
  DUNLIN_ASSIGN_OR_RETURN(const auto where, ParseConditions(spec, "--where", where_));
  const auto complete = [&](auto& asked) {
    asked.where = where;
    asked.output = output_;
  };
  std::visit(complete, query.query);
  query.changes_only = changes_;
  RowPrinter printer(spec, query, std::move(labels), format_.Open());
  if (!watch_ && !changes_) return PrintAnswer(client, spec.name, query, read_, printer);
  DUNLIN_ASSIGN_OR_RETURN(Subscription subscription, client.Watch(spec.name, query, read_));
  return PrintEvents(std::move(subscription), ticks_, printer);
}

}  // namespace dunlin::internal
