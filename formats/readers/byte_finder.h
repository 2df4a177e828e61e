// A vectorized search for the bytes that give a line its structure, such as delimiters and quotes.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace espalier::formats {

enum class Instructions : std::uint8_t { portable, sse2, avx2, avx512 };
[[nodiscard]] Instructions best_instructions();

/// Yields, in order, the place of every byte in a text that is one of three given bytes. It
/// searches a strip of 4 KiB at a time and lists what it finds, so that next() usually only reads
/// that list.
class ByteFinder {
 public:
  using Wanted = std::array<char, 3>;

  ByteFinder(std::string_view text, Wanted wanted, Instructions instructions = best_instructions());
  ByteFinder(const ByteFinder&) = delete;
  ByteFinder(ByteFinder&&) = delete;
  ByteFinder& operator=(const ByteFinder&) = delete;
  ByteFinder& operator=(ByteFinder&&) = delete;
  ~ByteFinder() = default;

  /// The caller must know that the text has another such byte, as it does if a line end is wanted.
  [[nodiscard]] const char* next() {
    if (next_ == found_end_) [[unlikely]]
      search();
    return strip_ + *next_++;
  }
  /// Like next(), but passes each place that holds `usual` to `visit`, and returns the first other.
  /// It keeps its position in registers meanwhile, which calls of next() cannot.
  [[nodiscard, gnu::always_inline]] const char* next_other_than(char usual, const auto& visit) {
    for (;; search()) {
      const char* const strip = strip_;
      const std::uint16_t* const end = found_end_;
      for (const std::uint16_t* offset = next_; offset != end; ++offset) {
        const char* const place = strip + *offset;
        if (*place != usual) {
          next_ = offset + 1;
          return place;
        }
        visit(place);
      }
    }
  }
  /// Goes on from this place in the text, which may be an earlier one.
  void seek(const char* place);

 private:
  static constexpr std::size_t strip_bytes = 4096;
  void search();

  const char* strip_;
  const char* strip_end_;
  const char* text_end_;
  Wanted wanted_;
  Instructions instructions_;
  std::array<std::uint16_t, strip_bytes + 32> found_{};  // A search may write past its last.
  const std::uint16_t* next_ = found_.data();
  const std::uint16_t* found_end_ = found_.data();
};

}  // namespace espalier::formats
