// The public handles to an answer and to a standing query.
#include <exception>
#include <new>
#include <utility>

#include "base/memory_budget.h"
#include "core/exec/chunk_stream.h"
#include "core/query/watcher.h"
#include "dunlin/engine.h"

namespace dunlin {
namespace {

absl::Status StatusOf(const std::exception_ptr& failure) {
  try {
    std::rethrow_exception(failure);
  } catch (const internal::OverBudget& refusal) {
    return refusal.status;
  } catch (const std::bad_alloc&) {
    return absl::ResourceExhaustedError("the search ran out of memory");
  } catch (const std::exception& error) {
    return absl::InternalError(error.what());
  }
}

}  // namespace

MatchStream::MatchStream(std::shared_ptr<internal::ChunkStream> chunks)
    : chunks_(std::move(chunks)) {}

std::shared_ptr<const Matches> MatchStream::Next() {
  const std::shared_ptr<const internal::Chunk> chunk = chunks_->Next();
  if (chunk == nullptr) return nullptr;
  return {chunk, &chunk->found.matches};
}

absl::StatusOr<std::shared_ptr<const Matches>> MatchStream::TryNext() {
  try {
    if (!failure_) return Next();
  } catch (const std::exception&) {
    failure_ = std::current_exception();
  }
  return StatusOf(failure_);
}

bool MatchStream::WaitFor(std::chrono::nanoseconds timeout) { return chunks_->WaitFor(timeout); }

bool MatchStream::IsDone() { return chunks_->IsDone(); }

WatchStream::WatchStream(std::unique_ptr<internal::Watcher> watcher)
    : watcher_(std::move(watcher)) {}
WatchStream::WatchStream(WatchStream&& other) noexcept = default;
WatchStream& WatchStream::operator=(WatchStream&& other) noexcept = default;
WatchStream::~WatchStream() = default;

absl::StatusOr<std::shared_ptr<const WatchEvent>> WatchStream::Next(
    std::chrono::nanoseconds timeout) {
  try {
    return watcher_->Next(absl::Now() + absl::FromChrono(timeout));
  } catch (const std::exception&) {
    return watcher_->Fail(StatusOf(std::current_exception()));
  }
}

}  // namespace dunlin
