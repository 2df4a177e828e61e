#pragma once

#include <espalier/error.h>

#include <atomic>

namespace espalier::dbtool {

/// A write to a closed pipe, or past the limit on file size, then fails and does not kill us.
void turn_write_signals_into_errors();
/// Whether the error is only that a reader of our output, such as `head`, has all that it wants.
[[nodiscard]] bool reader_has_gone(const Error& error);

/// From now on the first SIGINT or SIGTERM sets the flag, and makes a system call that its thread
/// is waiting in fail with EINTR. A second one kills. Only for commands that watch the flag: the
/// others are killed at once, which a database survives.
const std::atomic<bool>& catch_interrupts();
/// An error once such a signal has come.
[[nodiscard]] Status check_interrupt();

}  // namespace espalier::dbtool
