#pragma once

#include <espalier/error.h>

#include <atomic>

namespace espalier::dbtool {

/// Makes a write to a closed pipe, or past the limit on file size, fail instead of killing the
/// process.
void turn_write_signals_into_errors();
/// Whether the error only means that the reader of our output, such as `head`, has closed the pipe.
[[nodiscard]] bool reader_has_gone(const Error& error);

/// Makes the first SIGINT or SIGTERM set the returned flag, and interrupt a blocked system call in
/// the thread that receives it. The same signal a second time kills the process. Only commands that
/// check the flag should call this. The others are killed at once, which a database survives.
const std::atomic<bool>& catch_interrupts();
/// Fails if such a signal has arrived.
[[nodiscard]] Status check_interrupt();

}  // namespace espalier::dbtool
