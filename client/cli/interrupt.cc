#include "client/cli/interrupt.h"

#include <atomic>
#include <csignal>

namespace dunlin::internal {
namespace {

std::atomic<int> recorded_signal = 0;

void RecordSignal(int signal) {
  recorded_signal = signal;
  std::signal(SIGINT, SIG_DFL);
  std::signal(SIGTERM, SIG_DFL);
}

}  // namespace

void DeferInterrupts() {
  std::signal(SIGINT, RecordSignal);
  std::signal(SIGTERM, RecordSignal);
}

absl::Status CheckNotInterrupted() {
  return recorded_signal == 0 ? absl::OkStatus() : absl::CancelledError("interrupted");
}

void ExitIfInterrupted() {
  if (recorded_signal != 0) std::raise(recorded_signal);
}

}  // namespace dunlin::internal
