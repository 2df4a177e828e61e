// A window that slides over the decoded text of a source.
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

  /// Keeps the contents.
  [[nodiscard]] Status reserve(std::size_t capacity);
  [[nodiscard]] char* data() const { return memory_.get() + margin; }
  [[nodiscard]] std::size_t capacity() const { return capacity_; }

 private:
  std::unique_ptr<char, void (*)(void*)> memory_{nullptr, std::free};
  std::size_t capacity_ = 0;
};

/// What the last fill() ran into.
enum class Supply : std::uint8_t { flowing, paused, ended };

class TextWindow {
 public:
  /// Starts, empty, at the beginning of the source, which must outlive it.
  [[nodiscard]] static Result<TextWindow> open(Source& source, const std::string& encoding,
                                               std::size_t window_bytes = usual_window_bytes);

  [[nodiscard]] std::string_view text() const { return text_; }
  void consume(std::size_t count);
  /// Adds text, and more of it the more is unconsumed. Waits a tenth of a second for a pipe.
  [[nodiscard]] Status fill();
  [[nodiscard]] Supply supply() const { return supply_; }
  /// Once the supply has ended: the first `length` bytes of text(), with a line end put after them.
  [[nodiscard]] std::string_view terminated(std::size_t length, char newline);

  /// Holding this keeps the present text() valid. Copy and drop it only on the window's thread.
  [[nodiscard]] std::shared_ptr<const TextBuffer> buffer() const { return buffer_; }
  [[nodiscard]] bool encoding_known() const { return stream_.encoding_known; }
  [[nodiscard]] const DecodedStream& decoding() const { return stream_; }
  /// The number of bytes consumed.
  [[nodiscard]] std::uint64_t offset() const { return offset_; }
  /// Of all that was consumed and the next `ahead` bytes.
  [[nodiscard]] std::uint64_t hash(std::size_t ahead = 0) const;

 private:
  TextWindow(DecodedStream stream, std::size_t window_bytes, bool may_pause);
  [[nodiscard]] Status move_to_front(std::size_t capacity);

  DecodedStream stream_;
  std::size_t window_bytes_;
  bool may_pause_;
  std::shared_ptr<TextBuffer> buffer_;
  std::vector<std::shared_ptr<TextBuffer>> spares_;
  std::string_view text_;
  Supply supply_ = Supply::flowing;
  std::optional<Error> deferred_error_;
  std::uint64_t offset_ = 0;
  std::shared_ptr<XXH3_state_s> hash_;
};

[[nodiscard]] std::uint64_t hash_of(std::string_view bytes);

}  // namespace espalier::formats
