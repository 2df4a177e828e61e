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

/// Owns a file descriptor.
class Descriptor {
 public:
  explicit Descriptor(int number = -1) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept;
  Descriptor& operator=(Descriptor&& other) noexcept;
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor();

  [[nodiscard]] int number() const { return number_; }

 private:
  int number_;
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
  [[nodiscard]] static std::unique_ptr<Source> of_bytes(std::string bytes);

  [[nodiscard]] Result<Piece> read(std::span<char> into) override;
  /// Starts a new pass, and undoes cancel().
  void rewind() {
    position_ = 0;
    cancelled_ = false;
  }
  /// Stops keeping a pipe's bytes. The source may still be rewound, but only until it is next read.
  void begin_last_pass() { keeping_ = false; }
  /// Makes all further reads fail. Any thread may call it.
  void cancel() { cancelled_ = true; }

  [[nodiscard]] bool is_pipe() const { return !size_ && file_.number() >= 0; }
  /// Empty for a pipe.
  [[nodiscard]] std::optional<std::uint64_t> size() const { return size_; }
  /// The number of bytes read in this pass. Any thread may call it.
  [[nodiscard]] std::uint64_t position() const { return position_; }

 private:
  [[nodiscard]] Result<Piece> read_kept(std::span<char> into);
  [[nodiscard]] Result<Piece> read_pipe(std::span<char> into);
  [[nodiscard]] Status keep(std::string_view bytes);

  Descriptor file_;
  std::uint64_t file_start_ = 0;
  std::optional<std::uint64_t> size_;
  std::atomic<std::uint64_t> position_ = 0;
  std::function<bool()> stop_;
  std::atomic<bool> cancelled_ = false;

  bool keeping_ = true;
  bool pipe_ended_ = false;
  std::string kept_;
  std::filesystem::path spool_folder_;
  Descriptor spool_;
  std::uint64_t spooled_ = 0;
};

}  // namespace espalier::formats
