#include "tools/dbtool/signals.h"

#include <csignal>

#include "base/result.h"

namespace espalier::dbtool {
namespace {

std::atomic<bool> broken_pipe = false;
std::atomic<bool> interrupted = false;

void on_signal(int number, void (*handler)(int), unsigned flags = 0) {
  struct sigaction action{};
  action.sa_handler = handler;
  action.sa_flags = static_cast<int>(flags);
  ::sigaction(number, &action, nullptr);
}

}  // namespace

void turn_write_signals_into_errors() {
  on_signal(SIGPIPE, [](int) { broken_pipe = true; });
  on_signal(SIGXFSZ, SIG_IGN);
}

bool reader_has_gone(const Error& error) {
  return error.code() == ErrorCode::closed && broken_pipe && !interrupted;
}

const std::atomic<bool>& catch_interrupts() {
  for (const int number : {SIGINT, SIGTERM}) {
    on_signal(number, [](int) { interrupted = true; }, SA_RESETHAND);
  }
  return interrupted;
}

Status check_interrupt() {
  if (interrupted) return fail(ErrorCode::io, "interrupted");
  return {};
}

}  // namespace espalier::dbtool
