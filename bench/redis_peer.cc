#include "bench/redis_peer.h"

#include <fmt/core.h>

#include <cmath>
#include <stdexcept>
#include <vector>

#include "base/stopwatch.h"
#include "bench/free_ports.h"

namespace dunlin::internal {
namespace {

// Members in the pipeline at once. hiredis is slow to drain a much larger buffer.
constexpr size_t kPipelinedMembers = 10'000;

std::shared_ptr<redisReply> Checked(void* reply) {
  std::shared_ptr<redisReply> owner(static_cast<redisReply*>(reply), freeReplyObject);
  if (owner == nullptr) throw std::runtime_error("Redis hung up");
  if (owner->type == REDIS_REPLY_ERROR) throw std::runtime_error(owner->str);
  return owner;
}

std::string BulkString(const std::string& text) {
  return fmt::format("${}\r\n{}\r\n", text.size(), text);
}

}  // namespace

RedisPeer::RedisPeer(Storage storage) {
  // Redis cannot pick a free port itself: port 0 turns TCP off.
  const int port = FreePorts(1).front();
  server_.emplace(std::vector<std::string>{
      "redis-server", "--bind", "127.0.0.1", "--port", std::to_string(port), "--dir",
      files_.PathOf(""), "--appendonly", storage == Storage::kNone ? "no" : "yes", "--appendfsync",
      storage == Storage::kSyncAlways ? "always" : "everysec", "--save", "",
      "--auto-aof-rewrite-percentage", "0"});
  const auto is_ready = [&] { return server_->out().find("Ready to accept") != std::string::npos; };
  Eventually([&] { return server_->HasExited() || is_ready(); });
  if (!is_ready()) throw std::runtime_error("redis-server did not start; is it on PATH?");
  connection_.reset(redisConnect("127.0.0.1", port), redisFree);
}

void RedisPeer::Call(const Command& command) {
  std::vector<const char*> words;
  words.reserve(command.size());
  for (const std::string& word : command) words.push_back(word.c_str());
  Checked(
      redisCommandArgv(connection_.get(), static_cast<int>(words.size()), words.data(), nullptr));
}

double RedisPeer::Move(const Ids& ids, std::span<const double> degrees, size_t per_command) {
  std::vector<std::string> commands;
  for (size_t first = 0; first < ids.size(); first += per_command) {
    const size_t count = std::min(per_command, ids.size() - first);
    std::string& command = commands.emplace_back(
        fmt::format("*{}\r\n{}{}", 2 + 3 * count, BulkString("GEOADD"), BulkString("c")));
    for (size_t i = first; i < first + count; ++i) {
      // As many digits as Redis keeps.
      command += BulkString(fmt::format("{:.6f}", degrees[2 * i])) +
                 BulkString(fmt::format("{:.6f}", degrees[2 * i + 1])) +
                 BulkString(ids[i].ToString());
    }
  }
  const Stopwatch stopwatch;
  for (size_t sent = 0, answered = 0; answered < commands.size(); ++answered) {
    for (; sent < commands.size() && (sent - answered) * per_command < kPipelinedMembers; ++sent) {
      redisAppendFormattedCommand(connection_.get(), commands[sent].data(), commands[sent].size());
    }
    void* reply = nullptr;
    redisGetReply(connection_.get(), &reply);
    Checked(reply);
  }
  return stopwatch.seconds();
}

double RedisPeer::Search(std::span<const uint64_t> ids, std::span<const double> kth, uint32_t k) {
  // Redis assumes a larger Earth radius, and stores positions to within about 0.3 m.
  constexpr double kSlackFactor = 1.001;
  constexpr double kSlackMeters = 0.7;
  constexpr size_t kPipelinedSearches = 100;
  const Stopwatch stopwatch;
  for (size_t sent = 0, answered = 0; answered < ids.size(); ++answered) {
    for (const bool is_empty = sent == answered;
         is_empty && sent < std::min(ids.size(), answered + kPipelinedSearches); ++sent) {
      const std::string command =
          fmt::format("GEOSEARCH c FROMMEMBER {} BYRADIUS {:.3f} m ASC COUNT {} WITHDIST",
                      ids[sent], kth[sent] * kSlackFactor + kSlackMeters, k + 1);
      redisAppendCommand(connection_.get(), command.c_str());
    }
    void* reply = nullptr;
    redisGetReply(connection_.get(), &reply);
    if (Checked(reply)->elements != k + 1) throw std::runtime_error("Redis found too few");
  }
  return stopwatch.seconds();
}

void RedisPeer::Check(size_t count, Id id, double longitude) {
  const auto members = Checked(redisCommand(connection_.get(), "ZCARD c"));
  const auto place = Checked(redisCommand(connection_.get(), "GEOPOS c %s", id.ToString().c_str()));
  if (std::cmp_not_equal(members->integer, count) ||
      std::abs(std::stod(place->element[0]->element[0]->str) - longitude) > 1e-5) {
    throw std::runtime_error("Redis does not hold what was sent");
  }
}

std::string RedisPeer::Version() {
  const std::string info = Checked(redisCommand(connection_.get(), "INFO server"))->str;
  const size_t first = info.find(':') + 1;
  return info.substr(first, info.find('\r', first) - first);
}

}  // namespace dunlin::internal
