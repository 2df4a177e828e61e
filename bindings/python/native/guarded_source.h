// Keeps daemon threads out of Arrow sources while the interpreter shuts down.
//
// A source may run Python code. Python ends a daemon thread that wants the GIL during shutdown by
// unwinding its stack, and pyarrow's destructors abort the process if they are on that stack. So
// just before the shutdown, stop_sources() waits for the calls of sources that are under way, and a
// thread that would begin another sleeps for ever instead.
#pragma once

#include "bindings/python/native/scan_stream.h"

namespace espalier::python {

/// Owns a foreign stream, and offers one that forwards to it. Its batches are guarded too, and may
/// outlive it. It needs the GIL to be destroyed, as the capsule that held the stream would.
class GuardedSource {
 public:
  /// Moves the stream out of `offered`.
  explicit GuardedSource(ArrowArrayStream& offered);
  GuardedSource(const GuardedSource&) = delete;
  GuardedSource& operator=(const GuardedSource&) = delete;
  ~GuardedSource();

  [[nodiscard]] ArrowArrayStream& stream() { return guarded_; }
  /// The source's error, if it is one of our scans. Arrow passes on only a message.
  [[nodiscard]] std::optional<Error> failure() { return ScanStream::failure_of(source_); }

 private:
  ArrowArrayStream source_;
  ArrowArrayStream guarded_;
};

/// For the thread that is about to shut the interpreter down, which alone may use sources from now
/// on. It waits for two seconds at most, because a source may be blocked for good.
void stop_sources();

}  // namespace espalier::python
