#include "client/cli/interrupt.h"

#include <atomic>
#include <csignal>

namespace dunlin::internal {
namespace {

std::atomic<int> noted_signal = 0;

void NoteSignal(int signal) {
  noted_signal = signal;
  std::signal(SIGINT, SIG_DFL);
  std::signal(SIGTERM, SIG_DFL);
}

}  // namespace

void DeferInterrupts() {
  std::signal(SIGINT, NoteSignal);
  std::signal(SIGTERM, NoteSignal);
}

absl::Status CheckNotInterrupted() {
  return noted_signal == 0 ? absl::OkStatus() : absl::CancelledError("interrupted");
}

void ExitIfInterrupted() {
  if (noted_signal != 0) std::raise(noted_signal);
}

}  // namespace dunlin::internal
