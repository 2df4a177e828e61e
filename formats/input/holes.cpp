#include "formats/input/holes.h"

#include <algorithm>
#include <cstring>
#include <string>
#include <string_view>

#include "base/result.h"

namespace espalier::formats {
namespace {

std::size_t leading_nuls(std::string_view bytes) {
  return std::min(bytes.find_first_not_of('\0'), bytes.size());
}

class HoleFilter final : public ByteStream {
 public:
  explicit HoleFilter(std::unique_ptr<ByteStream> text) : text_(std::move(text)) {}

  Result<Piece> read(std::span<char> into) override {
    while (held_.empty()) {
      const Piece piece = TRY(text_->read(into));
      if (piece.size == 0 && !(piece.ended && at_start_)) return piece;
      const std::span<char> bytes = into.first(piece.size);
      const std::size_t kept = at_start_ ? filter_start(bytes) : filter_later(bytes);
      if (kept > 0) return Piece{kept};
    }
    const std::size_t size = held_.copy(into.data(), into.size());
    held_.erase(0, size);
    return Piece{size};
  }

  [[nodiscard]] bool began_with_hole() const override { return began_with_hole_; }

 private:
  /// Withholds NULs until the first other byte, or the end, shows how many there are. Returns how
  /// many of `bytes` are to be passed on.
  std::size_t filter_start(std::span<char> bytes) {
    const std::string_view text(bytes.data(), bytes.size());
    const std::size_t nuls = leading_nuls(text);
    run_ += nuls;
    if (nuls == text.size() && !text.empty()) return 0;
    at_start_ = false;
    if (run_ == 0) return filter_later(bytes);
    began_with_hole_ = true;
    held_.assign(run_ < shortest_leading_hole ? run_ : 0, '\0');
    held_ += text.substr(nuls);
    run_ = text.size() - (text.find_last_not_of('\0') + 1);
    return 0;
  }

  /// Looks only at the two ends of a piece, since a run that is too long spans many pieces. Moves
  /// what is to be passed on to the front, and returns its length.
  std::size_t filter_later(std::span<char> bytes) {
    const std::string_view text(bytes.data(), bytes.size());
    const std::size_t nuls = leading_nuls(text);
    const std::uint64_t room = longest_inner_hole - std::min(run_, longest_inner_hole);
    const std::size_t excess = nuls - std::min<std::uint64_t>(nuls, room);
    run_ = nuls == text.size() ? run_ + nuls : text.size() - (text.find_last_not_of('\0') + 1);
    if (excess > 0) std::memmove(bytes.data(), bytes.data() + excess, bytes.size() - excess);
    return bytes.size() - excess;
  }

  std::unique_ptr<ByteStream> text_;
  bool at_start_ = true;  // Nothing but NULs has been read.
  bool began_with_hole_ = false;
  std::uint64_t run_ = 0;  // The number of NULs that end what has been read.
  std::string held_;       // Passed on before anything more is read.
};

}  // namespace

std::unique_ptr<ByteStream> with_holes_shortened(std::unique_ptr<ByteStream> text) {
  return std::make_unique<HoleFilter>(std::move(text));
}

}  // namespace espalier::formats
