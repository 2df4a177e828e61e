#include "formats/follow/writer_turns.h"

#include <fcntl.h>

#include <chrono>
#include <thread>

namespace espalier::formats {
namespace {

/// A follower looks for waiters between its steps, and a step may have to read a large file
/// through.
constexpr std::chrono::seconds patience_with_follower{60};
/// While the follower itself waits, the writer is another command or a program that will not yield.
constexpr std::chrono::seconds patience_with_others{5};
constexpr std::chrono::milliseconds turn_retry_interval{10};

struct flock lock_of_signal(WriterTurns::Signal signal, short type) {
  struct flock lock{};
  lock.l_type = type;
  lock.l_whence = SEEK_SET;
  lock.l_start = (off_t{1} << 62) - static_cast<off_t>(signal);
  lock.l_len = 1;
  return lock;
}

}  // namespace

WriterTurns::WriterTurns(const std::filesystem::path& database)
    : file_(::open(database.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK)) {}

void WriterTurns::set(Signal signal, bool on) const {
  struct flock lock = lock_of_signal(signal, on ? F_RDLCK : F_UNLCK);
  ::fcntl(file_.get(), F_OFD_SETLK, &lock);
}

bool WriterTurns::is_set_by_another(Signal signal) const {
  struct flock lock = lock_of_signal(signal, F_WRLCK);
  return ::fcntl(file_.get(), F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}

Status open_in_turn(const std::filesystem::path& database, const std::function<Status()>& open,
                    const std::function<bool()>& stop) {
  using enum WriterTurns::Signal;
  using Clock = std::chrono::steady_clock;
  const auto is_busy = [](const Status& status) {
    return !status && status.error().code() == ErrorCode::busy;
  };
  Status opened = open();
  if (!is_busy(opened)) return opened;
  const WriterTurns turns(database);
  turns.set(waiting, true);
  const Clock::time_point start = Clock::now();
  Clock::time_point follower_seen = start;
  while (is_busy(opened) && turns.is_set_by_another(following) && !(stop && stop())) {
    const Clock::time_point now = Clock::now();
    if (turns.is_set_by_another(writing)) follower_seen = now;
    if (now > start + patience_with_follower || now > follower_seen + patience_with_others) break;
    std::this_thread::sleep_for(turn_retry_interval);
    opened = open();
  }
  return opened;
}

}  // namespace espalier::formats
