#include "formats/input/source.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdlib>
#include <system_error>
#include <utility>

#include "base/result.h"
#include "formats/export/row_writer.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

constexpr int poll_milliseconds = 20;
constexpr int pipe_bytes = 1 << 20;
constexpr std::size_t most_kept_in_memory = std::size_t{4} << 20;
constexpr std::size_t compared_live_bytes = 1024;

std::unexpected<Error> source_failure(std::string_view action) {
  return fail(errno == ENOENT ? ErrorCode::not_found : ErrorCode::io, "cannot {}: {}", action,
              std::generic_category().message(errno));
}

Result<Piece> read_at(const Descriptor& file, std::uint64_t offset, std::uint64_t left,
                      std::span<char> into) {
  const ssize_t size = ::pread(file.get(), into.data(), std::min<std::uint64_t>(into.size(), left),
                               static_cast<off_t>(offset));
  if (size < 0) return errno == EINTR ? Result<Piece>{} : source_failure("read");
  return Piece{static_cast<std::size_t>(size), size == 0};
}

Result<Descriptor> unnamed_file(const std::filesystem::path& folder) {
  std::string name = folder / ".espalier-spool-XXXXXX";
  Descriptor file(::mkostemp(name.data(), O_CLOEXEC));
  if (!file.is_open()) return source_failure("create " + printable(name));
  ::unlink(name.c_str());
  return file;
}

}  // namespace

Result<std::unique_ptr<Source>> Source::open(const std::filesystem::path& path,
                                             std::filesystem::path spool_folder,
                                             std::function<bool()> stop) {
  auto source = std::make_unique<Source>();
  // O_NONBLOCK, because opening a named pipe would otherwise wait, deaf to `stop`, for its writer.
  const int file = path == "-" ? ::fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                               : ::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  source->file_ = Descriptor(file);
  struct stat status{};
  if (file < 0 || ::fstat(file, &status) != 0) return source_failure("open");
  // The files of /proc claim to be empty.
  if (S_ISREG(status.st_mode) && status.st_size > 0) {
    const off_t start = std::clamp<off_t>(::lseek(file, 0, SEEK_CUR), 0, status.st_size);
    source->file_start_ = static_cast<std::uint64_t>(start);
    source->size_ = status.st_size - start;
    ::posix_fadvise(file, 0, 0, POSIX_FADV_SEQUENTIAL);
  } else {
    ::fcntl(file, F_SETPIPE_SZ, pipe_bytes);
  }
  source->spool_folder_ = std::move(spool_folder);
  source->stop_ = std::move(stop);
  return source;
}

Result<std::unique_ptr<Source>> Source::of_live_file(const Descriptor& file, bool growing,
                                                     std::function<bool()> stop) {
  auto source = std::make_unique<Source>();
  source->file_ = Descriptor(::fcntl(file.get(), F_DUPFD_CLOEXEC, 0));
  if (!source->file_.is_open()) return source_failure("open");
  source->live_ = true;
  source->growing_ = growing;
  source->stop_ = std::move(stop);
  TRY(source->grow());
  return source;
}

Status Source::grow() {
  struct stat status{};
  if (::fstat(file_.get(), &status) != 0) return source_failure("examine it");
  size_ = std::max(static_cast<std::uint64_t>(status.st_size), furthest_);
  has_paused_ = false;
  return {};
}

std::unique_ptr<Source> Source::of_bytes(std::string bytes) {
  auto source = std::make_unique<Source>();
  source->kept_ = std::move(bytes);
  source->pipe_ended_ = true;
  return source;
}

Result<Piece> Source::read(std::span<char> into) {
  if (cancelled_ || (stop_ && stop_())) return fail(ErrorCode::closed, "interrupted");
  Piece piece;
  if (live_) {
    piece = TRY(read_live(into));
  } else if (size_) {
    piece = TRY(read_at(file_, file_start_ + position_, *size_ - position_, into));
  } else {
    piece = TRY(position_ < kept_.size() + spooled_ ? read_kept(into) : read_pipe(into));
  }
  position_ += piece.size;
  return piece;
}

Result<Piece> Source::read_live(std::span<char> into) {
  if (has_paused_) {
    needs_more_ = true;
    return fail(ErrorCode::busy, "more of it must be written first");
  }
  const std::uint64_t left = *size_ - position_;
  const Piece piece = TRY(read_at(file_, position_, left, into));
  // Comparing after the read shows that its bytes, too, are from before any truncation.
  if ((piece.ended && left > 0) || !TRY(still_has(0, first_bytes_)) ||
      !TRY(still_has(furthest_ - last_bytes_.size(), last_bytes_))) {
    was_rewritten_ = true;
    return fail(ErrorCode::io, "it changed while being read");
  }
  if (position_ + piece.size > furthest_) {
    const std::string_view fresh =
        std::string_view(into.data(), piece.size).substr(furthest_ - position_);
    first_bytes_ += fresh.substr(0, compared_live_bytes - first_bytes_.size());
    last_bytes_ += fresh.substr(fresh.size() - std::min(fresh.size(), compared_live_bytes));
    last_bytes_.erase(0, last_bytes_.size() - std::min(last_bytes_.size(), compared_live_bytes));
    furthest_ += fresh.size();
  }
  has_paused_ = growing_ && piece.ended;
  return has_paused_ ? Piece{} : piece;
}

Result<bool> Source::still_has(std::uint64_t offset, std::string_view bytes) const {
  std::array<char, compared_live_bytes> now{};
  const Piece piece = TRY(read_at(file_, offset, bytes.size(), now));
  return std::string_view(now.data(), piece.size) == bytes;
}

Result<Piece> Source::read_kept(std::span<char> into) {
  if (position_ < kept_.size()) return Piece{kept_.copy(into.data(), into.size(), position_)};
  const std::uint64_t offset = position_ - kept_.size();
  return read_at(spool_, offset, spooled_ - offset, into);
}

Result<Piece> Source::read_pipe(std::span<char> into) {
  if (pipe_ended_) return Piece{.ended = true};
  pollfd readable{file_.get(), POLLIN, 0};
  const int ready = ::poll(&readable, 1, poll_milliseconds);
  if (ready == 0) return Piece{};
  const ssize_t size = ready < 0 ? -1 : ::read(file_.get(), into.data(), into.size());
  if (size < 0) return errno == EINTR || errno == EAGAIN ? Result<Piece>{} : source_failure("read");
  pipe_ended_ = size == 0;
  const Piece piece{static_cast<std::size_t>(size), pipe_ended_};
  if (keeping_) TRY(keep({into.data(), piece.size}));
  return piece;
}

Status Source::keep(std::string_view bytes) {
  if (spooled_ == 0 && kept_.size() + bytes.size() <= most_kept_in_memory) {
    kept_ += bytes;
    return {};
  }
  if (!spool_.is_open()) spool_ = TRY(unnamed_file(spool_folder_));
  if (!descriptor_sink(spool_.get())(bytes)) return source_failure("keep a copy of the pipe");
  spooled_ += bytes.size();
  return {};
}

}  // namespace espalier::formats
