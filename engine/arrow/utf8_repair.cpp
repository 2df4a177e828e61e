#include "engine/arrow/utf8_repair.h"

#include <algorithm>
#include <array>

#include "base/utf8.h"

namespace espalier::engine::arrow {
namespace {

/// For a text that starts with no character: the most bytes that could still have become one.
std::size_t ill_formed_length(std::string_view text) {
  for (std::size_t length = std::min<std::size_t>(text.size(), 3); length > 1; --length) {
    std::array completed{'\x80', '\x80', '\x80', '\x80'};
    text.copy(completed.data(), length);
    if (utf8_length({completed.data(), completed.size()}) > length) return length;
  }
  return 1;
}

}  // namespace

std::string repair_utf8(std::string_view text) {
  std::string repaired;
  repaired.reserve(text.size());
  while (!text.empty()) {
    const std::size_t length = utf8_length(text);
    repaired += length != 0 ? text.substr(0, length) : replacement_character;
    text.remove_prefix(length != 0 ? length : ill_formed_length(text));
  }
  return repaired;
}

}  // namespace espalier::engine::arrow
