#pragma once

#include <sys/types.h>

#include <memory>

#include "base/io/descriptor.h"
#include "tools/crashtest/bank.h"

namespace espalier::crashtest {

/// A child process that opens a bank database (see bank.h) and runs one thread for each teller
/// until it is killed. It reports each durable commit through a pipe.
class WriterProcess {
 public:
  /// Forks, so the caller must have no other threads.
  [[nodiscard]] static Result<std::unique_ptr<WriterProcess>> start(
      const std::filesystem::path& path, const Options& options);
  WriterProcess(pid_t child, Descriptor reports) : child_(child), reports_(std::move(reports)) {}
  WriterProcess(const WriterProcess&) = delete;
  WriterProcess& operator=(const WriterProcess&) = delete;
  ~WriterProcess() { std::ignore = kill(); }

  /// Waits until this many more durable commits have been acknowledged.
  [[nodiscard]] Status await_commits(std::uint64_t count);
  /// Sends SIGKILL and reads the remaining reports. Fails if the child had already failed or died.
  [[nodiscard]] Status kill();
  /// The last durable commit that each teller has reported, or zero.
  [[nodiscard]] const bank::Progress& acknowledged() const { return acknowledged_; }
  [[nodiscard]] bool has_opened() const { return opened_; }

 private:
  /// Returns false once the child has gone.
  [[nodiscard]] Result<bool> take_report();

  pid_t child_;
  Descriptor reports_;
  bank::Progress acknowledged_{};
  bool opened_ = false;
};

}  // namespace espalier::crashtest
