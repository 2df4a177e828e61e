// What the library does when memory runs out.
//
// A failed allocation throws std::bad_alloc, and most code simply lets that pass: destructors
// release its latches and locks. The exception is caught, through catch_out_of_memory(), only where
// something is known about the state that it leaves behind. There are two outcomes.
//
// The failure is recoverable if the step leaves shared state consistent however it ends. Opening a
// database and beginning a transaction are such steps. The caller gets ErrorCode::out_of_memory or
// the exception itself, and may try again. Code that must tidy up after a step, such as waking the
// threads that wait for a page or a lock, turns the exception into an error with
// or_out_of_memory(). So does the C API, through which no exception may pass.
//
// The failure stops the database if a change may have been left half made, so that pages, page map
// and log could disagree. No checkpoint is taken from then on, and later calls fail. Reopening
// recovers from the last checkpoint and the log, so no durable commit is lost.
//  - PageStore::critical_section() surrounds each change to pages or the page map. It records the
//    failure before the caller's latches are released, so that no thread builds on the damage.
//  - Engine::guarded() surrounds each statement, commit, maintenance call and background step. It
//    cannot tell how far the step got, so it assumes the worst.
//  - A rollback or a log write that cannot finish stops the database whatever the cause, and that
//    includes an error from or_out_of_memory().
#pragma once

#include <espalier/error.h>

#include <new>

namespace espalier {

/// The message fits a string's inline buffer, so making or copying this error allocates nothing.
[[nodiscard]] inline Error out_of_memory() { return {ErrorCode::out_of_memory, "out of memory"}; }

/// Returns what `step` returns or, if it runs out of memory, what `handler` returns. The handler
/// should not allocate. It runs while the exception is being handled, so it may rethrow it.
template <class Step, class Handler>
[[nodiscard]] auto catch_out_of_memory(const Step& step, const Handler& handler)
    -> decltype(step()) {
  try {
    return step();
  } catch (const std::bad_alloc&) {
    return handler();
  }
}

/// Runs a step that returns a Result, and makes running out of memory an ordinary error of it.
template <class Step>
[[nodiscard]] auto or_out_of_memory(const Step& step) -> decltype(step()) {
  return catch_out_of_memory(step, [] { return std::unexpected(out_of_memory()); });
}

}  // namespace espalier
