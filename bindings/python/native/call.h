// The GIL and signals, during calls into the library.
//
// The library always runs without the GIL, and no thread waits for a mutex while it holds the GIL.
// The main thread may therefore take the GIL back in the middle of a call, whatever mutex it holds,
// to run Python's signal handlers.
#pragma once

#include <espalier/error.h>
#include <unistd.h>

#include "bindings/python/native/convert.h"

namespace espalier::python {

/// Gives up the GIL for its lifetime, if this thread holds it. Any thread may make one, even after
/// the interpreter has ended.
class WithoutGil {
 public:
  WithoutGil();
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil() { end(); }

  /// Takes the GIL back early.
  void end();

 private:
  PyThreadState* state_ = nullptr;
};

/// Python ends a daemon thread at exit by unwinding its stack, which would abort the process on
/// reaching a destructor or a C callback. This runs `body`, and leaves such a thread asleep
/// instead. `body` must not throw.
template <class Body>
auto sleeping_if_unwound(const Body& body) -> decltype(body()) {
  try {
    return body();
  } catch (...) {
    while (true) ::pause();
  }
}

/// One call into the library, on this thread and without the GIL. Calls nest when the library runs
/// Python code, which is a signal handler or the source of an append.
class Call {
 public:
  /// The arguments only identify what the call uses, and may be null.
  Call(const void* connection, const void* session);
  Call(const Call&) = delete;
  Call& operator=(const Call&) = delete;
  /// An exception of a signal handler that finish() has not thrown is left for the interpreter to
  /// raise, as soon as it runs Python code again.
  ~Call();

  /// Takes the GIL back, and throws what a signal handler has raised.
  void finish();

  /// Whether a signal handler is running within a call that uses this connection or session.
  [[nodiscard]] static bool is_interrupting(const void* used);
  /// On the main thread, it runs the handlers of pending signals, at most every 50 ms. Once one has
  /// raised, it fails for the rest of the innermost call. On other threads it does nothing.
  [[nodiscard]] static Status check_signals();

 private:
  void run_handlers();

  WithoutGil without_gil_;
  const void* connection_;
  const void* session_;
  Call* outer_;
  bool in_handlers_ = false;
  PyObject* raised_ = nullptr;  // An owned reference.
};

/// Runs `work`, which returns a Result, as a Call. Returns its value, or throws its error.
template <class Work>
auto run_call(const void* connection, const void* session, const Work& work) {
  Call call(connection, session);
  auto result = work();
  call.finish();
  return value_or_throw(std::move(result));
}

}  // namespace espalier::python
