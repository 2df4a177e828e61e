#include "formats/input/code_page.h"

#include <algorithm>

#include "formats/values/text.h"

namespace espalier::formats {
namespace {

/// Bytes 0x80 to 0x9F. The five that have no character keep their number, as Windows has it.
constexpr std::u32string_view beyond_latin_1 = U"€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8DŽ\x8F\x90‘’“”•–—˜™š›œ\x9DžŸ";
constexpr std::u32string_view seen_inside_words = U"‘’“”„«»–—…•·´°ºª®™µ×\u00A0\u00AD";
constexpr std::u32string_view hardly_ever_seen = U"\x81\x8D\x8F\x90\x9Dÿ";

char32_t character_of(char byte) {
  const char32_t code = static_cast<unsigned char>(byte);
  return code < 0xA0 ? beyond_latin_1[code - 0x80] : code;
}

bool is_accented(char32_t c) {
  return (c >= U'À' && c <= U'ÿ' && c != U'×' && c != U'÷') ||
         std::u32string_view(U"ŠŒŽšœž").contains(c);
}

/// `run` is stray bytes, between the bytes `before` and `after`.
bool is_plausible(std::string_view run, char before, char after) {
  const bool inside_word = is_letter(before) && is_letter(after);
  const bool touches_word = is_letter(before) || is_letter(after);
  std::size_t letters = 0;
  for (const char byte : run) {
    const char32_t c = character_of(byte);
    if (hardly_ever_seen.contains(c)) return false;
    if (is_accented(c)) {
      ++letters;
    } else if (inside_word && !seen_inside_words.contains(c)) {
      return false;
    }
  }
  const char32_t first = character_of(run[0]);
  const bool late_capital = before >= 'a' && before <= 'z' && first <= U'Þ' && is_accented(first);
  return !late_capital && run.size() <= 4 && letters <= (touches_word ? 3 : 1);
}

/// Passes on all of the text in order, as stretches of valid UTF-8 and as single stray bytes.
void split_at_stray_bytes(std::string_view text, const auto& on_valid, const auto& on_stray) {
  while (!text.empty()) {
    // A run of high bytes is in one encoding: "É’" in Windows-1252 may happen to start as UTF-8.
    const bool ascii = is_ascii(text[0]);
    const std::string_view run(
        text.begin(), std::ranges::find_if(text, [&](char c) { return is_ascii(c) != ascii; }));
    if (ascii || is_utf8(run)) {
      on_valid(run);
    } else {
      for (const char byte : run) on_stray(byte);
    }
    text.remove_prefix(run.size());
  }
}

}  // namespace

bool looks_like_windows_1252(std::string_view text) {
  std::size_t at = 0;
  while (at < text.size()) {
    const std::size_t start = at;
    while (at < text.size() && !is_ascii(text[at])) ++at;
    const std::string_view run = text.substr(start, at - start);
    if (!is_utf8(run) &&
        !is_plausible(run, start > 0 ? text[start - 1] : ' ', at < text.size() ? text[at] : ' ')) {
      return false;
    }
    ++at;
  }
  return true;
}

std::string from_windows_1252(std::string_view text) {
  std::string converted;
  split_at_stray_bytes(
      text, [&](std::string_view valid) { converted += valid; },
      [&](char stray) { append_utf8(converted, character_of(stray)); });
  return converted;
}

ConvertedText::ConvertedText(std::string_view original, CodePage code_page) {
  const auto keep = [&](std::string_view valid) {
    text_ += valid;
    added_.resize(text_.size(), false);
  };
  split_at_stray_bytes(original, keep, [&](char stray) {
    const char32_t own_number = static_cast<unsigned char>(stray);
    append_utf8(text_, code_page == CodePage::latin_1 ? own_number : character_of(stray));
    added_.push_back(false);
    added_.resize(text_.size(), true);
  });
}

std::size_t ConvertedText::original_offset(std::size_t offset) const {
  const auto end = added_.begin() + static_cast<std::ptrdiff_t>(offset);
  return static_cast<std::size_t>(std::count(added_.begin(), end, false));
}

}  // namespace espalier::formats
