// A window that slides over the decoded text of a source.
//
// fill() appends text at the back of the window and consume() removes it from the front. The window
// keeps a running hash of all that was consumed, by which the import history recognizes a file.
//
// Cells point into the window's buffer, and another thread inserts them while this one reads on.
// Buffers are therefore reference-counted, and one is reused only when nobody else holds it.
#pragma once

#include <espalier/error.h>

#include <cstdint>
#include <cstdlib>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "formats/input/decoders.h"
#include "formats/input/holes.h"
#include "formats/input/source.h"

struct XXH3_state_s;

namespace espalier::formats {

/// The longest line, or record of several lines.
inline constexpr std::size_t longest_record = std::size_t{80} << 20;
/// Small enough to stay in a core's cache while it is split and converted.
inline constexpr std::size_t usual_window_bytes = std::size_t{384} << 10;

/// Memory for text, with a margin at each end that vector loads may read.
class TextBuffer {
 public:
  static constexpr std::size_t margin = 64;

  /// Grows the buffer and keeps its contents, which may move.
  [[nodiscard]] Status reserve(std::size_t capacity);
  [[nodiscard]] char* data() const { return memory_.get() + margin; }
  [[nodiscard]] std::size_t capacity() const { return capacity_; }

 private:
  std::unique_ptr<char, void (*)(void*)> memory_{nullptr, std::free};
  std::size_t capacity_ = 0;
};

/// How the last fill() ended: with a full window, at a pipe that has nothing for now, or at the end
/// of the input.
enum class Supply : std::uint8_t { flowing, paused, ended };

class TextWindow {
 public:
  /// Starts, empty, at the beginning of the source, which must outlive it.
  [[nodiscard]] static Result<TextWindow> open(Source& source, const std::string& encoding,
                                               std::size_t window_bytes = usual_window_bytes,
                                               Holes holes = Holes::keep);

  [[nodiscard]] std::string_view text() const { return text_; }
  void consume(std::size_t count);
  /// Appends text. The window grows if much of it is unconsumed, so that a long record comes to
  /// fit. It waits at most a tenth of a second for a pipe.
  [[nodiscard]] Status fill();
  [[nodiscard]] Supply supply() const { return supply_; }
  /// Writes a line end after the first `length` bytes of text(), and returns them with it. Call it
  /// only once the supply has ended.
  [[nodiscard]] std::string_view terminated(std::size_t length, char newline);

  /// Holding this keeps the present text() valid. Copy and drop it only on the window's thread.
  [[nodiscard]] std::shared_ptr<const TextBuffer> buffer() const { return buffer_; }
  [[nodiscard]] bool encoding_known() const { return stream_.encoding_known; }
  [[nodiscard]] const DecodedStream& decoding() const { return stream_; }
  /// The number of bytes consumed.
  [[nodiscard]] std::uint64_t offset() const { return offset_; }
  /// Returns the hash of all that was consumed followed by the next `ahead` bytes.
  [[nodiscard]] std::uint64_t hash(std::size_t ahead = 0) const;
  /// Short hashes of ever longer starts of what was consumed, each a quarter longer than the one
  /// before. If two texts have the same waypoints as far as the shorter has any, then they agree in
  /// at least four fifths of it. Leading NULs do not count towards the lengths.
  [[nodiscard]] const std::string& waypoints() const { return waypoints_; }
  /// Whether the source is a growing file, for which waiting at a pause is of no use.
  [[nodiscard]] bool is_growing() const { return growing_; }

 private:
  TextWindow(DecodedStream stream, std::size_t window_bytes, const Source& source);
  [[nodiscard]] Status move_to_front(std::size_t capacity);

  DecodedStream stream_;
  std::size_t window_bytes_;
  bool may_pause_;
  bool growing_;
  std::shared_ptr<TextBuffer> buffer_;
  std::vector<std::shared_ptr<TextBuffer>> spares_;
  std::string_view text_;
  Supply supply_ = Supply::flowing;
  std::optional<Error> deferred_error_;
  std::uint64_t offset_ = 0;
  std::shared_ptr<XXH3_state_s> hash_;
  std::string waypoints_;
  std::uint64_t leading_nuls_ = 0;
  std::uint64_t next_waypoint_ = 8;  // Counted from the end of the leading NULs.
};

[[nodiscard]] std::uint64_t hash_of(std::string_view bytes);

}  // namespace espalier::formats
