#include "tools/crashtest/writer_process.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <system_error>
#include <thread>

#include "base/result.h"

namespace espalier::crashtest {
namespace {

/// A message from the child. It is smaller than PIPE_BUF, so reports from different threads do not
/// mix.
struct Report {
  enum class Kind : std::uint8_t { opened, committed, failed };

  Kind kind = Kind::opened;
  std::size_t teller = 0;
  std::uint64_t number = 0;
  std::array<char, 232> message{};
};

void send(int pipe, const Report& report) {
  if (::write(pipe, &report, sizeof report) != sizeof report) ::_exit(1);
}

template <class T>
T or_exit(int pipe, Result<T> result) {
  if (result) return *std::move(result);
  Report report{Report::Kind::failed};
  result.error().message().copy(report.message.data(), report.message.size() - 1);
  send(pipe, report);
  ::_exit(1);
}

[[noreturn]] void run_tellers(int pipe, const std::filesystem::path& path, const Options& options) {
  Database database = or_exit(pipe, Database::open(path, options));
  send(pipe, {Report::Kind::opened});
  const bank::Progress progress = or_exit(pipe, bank::read_progress(database));
  for (std::size_t teller = 0; teller < bank::tellers; ++teller) {
    std::thread([&, teller] {
      for (std::uint64_t number = progress[teller] + 1;; ++number) {
        or_exit(pipe, bank::transact(database, teller, number));
        if (bank::durability_of(number) == Durability::relaxed) continue;
        send(pipe, {Report::Kind::committed, teller, number});
      }
    }).detach();
  }
  while (true) ::pause();
}

std::unexpected<Error> cannot_start() {
  return fail(ErrorCode::io, "cannot start a writer: {}", std::generic_category().message(errno));
}

}  // namespace

Result<std::unique_ptr<WriterProcess>> WriterProcess::start(const std::filesystem::path& path,
                                                            const Options& options) {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) return cannot_start();
  Descriptor reading(ends[0]);
  const Descriptor writing(ends[1]);
  const pid_t parent = ::getpid();
  const pid_t child = ::fork();
  if (child < 0) return cannot_start();
  if (child > 0) return std::make_unique<WriterProcess>(child, std::move(reading));

  // Die with the parent. The second check covers a parent that died before prctl() took effect.
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (::getppid() != parent) ::_exit(1);
  run_tellers(writing.get(), path, options);
}

Result<bool> WriterProcess::take_report() {
  Report report;
  const ssize_t got = uninterrupted([&] { return ::read(reports_.get(), &report, sizeof report); });
  if (got != sizeof report) return false;
  switch (report.kind) {
    case Report::Kind::opened: opened_ = true; break;
    case Report::Kind::committed: acknowledged_[report.teller] = report.number; break;
    case Report::Kind::failed:
      return fail(ErrorCode::corrupt, "the writer failed: {}", report.message.data());
  }
  return true;
}

Status WriterProcess::await_commits(std::uint64_t count) {
  for (count += opened_ ? 0 : 1; count > 0; --count) {
    if (!TRY(take_report())) return fail(ErrorCode::corrupt, "the writer died by itself");
  }
  return {};
}

Status WriterProcess::kill() {
  if (child_ == 0) return {};
  ::kill(child_, SIGKILL);
  int status = 0;
  uninterrupted([&] { return ::waitpid(child_, &status, 0); });
  child_ = 0;
  while (TRY(take_report())) {
  }
  if (WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL) return {};
  return fail(ErrorCode::corrupt, "the writer died by itself, with wait status {:#x}", status);
}

}  // namespace espalier::crashtest
