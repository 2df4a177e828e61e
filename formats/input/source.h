// The raw bytes of a file or pipe, which the importer reads more than once.
#pragma once

#include <espalier/error.h>

#include <atomic>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "base/io/descriptor.h"

namespace espalier::formats {

/// The outcome of one read. If it has no bytes and has not ended, a pipe has nothing for now.
struct Piece {
  std::size_t size = 0;
  bool ended = false;
};

class ByteStream {
 public:
  ByteStream() = default;
  ByteStream(const ByteStream&) = delete;
  ByteStream(ByteStream&&) = delete;
  ByteStream& operator=(const ByteStream&) = delete;
  ByteStream& operator=(ByteStream&&) = delete;
  virtual ~ByteStream() = default;

  /// Waits no more than a few hundredths of a second for a pipe.
  [[nodiscard]] virtual Result<Piece> read(std::span<char> into) = 0;
  /// Whether what has been read so far began with NULs, if this stream looks for holes (holes.h).
  [[nodiscard]] virtual bool began_with_hole() const { return false; }
};

/// An input that can be read from its start several times; each reading is a pass. A file is read
/// only up to the size that it had when opened, so every pass sees the same bytes even if it grows.
/// What a pipe gives is kept for the next pass: its start in memory, and the rest in an unlinked
/// file, the spool.
class Source final : public ByteStream {
 public:
  /// The path "-" is standard input. Once `stop` returns true, reads give ErrorCode::closed.
  [[nodiscard]] static Result<std::unique_ptr<Source>> open(const std::filesystem::path& path,
                                                            std::filesystem::path spool_folder,
                                                            std::function<bool()> stop);
  /// For a file that another program may be writing. Reads fail if the file has been truncated or
  /// rewritten since an earlier read. If it is `growing`, its end is a pause, as in a pipe. Nothing
  /// more can come until grow() is called, so a read after the pause fails instead of waiting.
  [[nodiscard]] static Result<std::unique_ptr<Source>> of_live_file(const Descriptor& file,
                                                                    bool growing,
                                                                    std::function<bool()> stop);
  [[nodiscard]] static std::unique_ptr<Source> of_bytes(std::string bytes);

  [[nodiscard]] Result<Piece> read(std::span<char> into) override;
  /// Starts a new pass, and undoes cancel().
  void rewind() {
    position_ = 0;
    cancelled_ = false;
    has_paused_ = false;
  }
  /// Lets a growing file be read up to the size that it has now.
  [[nodiscard]] Status grow();
  /// Stops keeping a pipe's bytes. The source may still be rewound, but only until it is next read.
  void begin_last_pass() { keeping_ = false; }
  /// Makes all further reads fail. Any thread may call it.
  void cancel() { cancelled_ = true; }

  [[nodiscard]] bool is_pipe() const { return !size_ && file_.is_open(); }
  [[nodiscard]] bool is_growing() const { return growing_; }
  // These two say why the read of a live file has failed.
  [[nodiscard]] bool was_rewritten() const { return was_rewritten_; }
  [[nodiscard]] bool needs_more() const { return needs_more_; }
  /// Empty for a pipe.
  [[nodiscard]] std::optional<std::uint64_t> size() const { return size_; }
  /// The number of bytes read in this pass. Any thread may call it.
  [[nodiscard]] std::uint64_t position() const { return position_; }

 private:
  [[nodiscard]] Result<Piece> read_live(std::span<char> into);
  [[nodiscard]] Result<bool> still_has(std::uint64_t offset, std::string_view bytes) const;
  [[nodiscard]] Result<Piece> read_kept(std::span<char> into);
  [[nodiscard]] Result<Piece> read_pipe(std::span<char> into);
  [[nodiscard]] Status keep(std::string_view bytes);

  Descriptor file_{-1};
  std::uint64_t file_start_ = 0;
  std::optional<std::uint64_t> size_;
  std::atomic<std::uint64_t> position_ = 0;
  std::function<bool()> stop_;
  std::atomic<bool> cancelled_ = false;

  // These are for a live file. It is taken to be the same while it has the first and the last bytes
  // that were read from it.
  bool live_ = false;
  bool growing_ = false;
  bool has_paused_ = false;
  bool needs_more_ = false;
  bool was_rewritten_ = false;
  std::string first_bytes_;
  std::string last_bytes_;
  std::uint64_t furthest_ = 0;  // The offset at which last_bytes_ ends.

  bool keeping_ = true;
  bool pipe_ended_ = false;
  std::string kept_;
  std::filesystem::path spool_folder_;
  Descriptor spool_{-1};
  std::uint64_t spooled_ = 0;
};

}  // namespace espalier::formats
