#include "engine/templates/tokenizer.h"

#include <array>
#include <optional>

#include "base/bytes.h"
#include "engine/templates/template.h"

namespace espalier::engine {
namespace {

/// A byte's kinds, as bits. The bytes of multi-byte characters count as letters.
namespace byte_kind {
constexpr std::uint8_t lower_hex = Token::lower_case;
constexpr std::uint8_t upper_hex = Token::upper_case;
constexpr std::uint8_t digit = 4;
constexpr std::uint8_t other_lower = 8;
constexpr std::uint8_t other_upper = 16;
constexpr std::uint8_t lower = lower_hex | other_lower;
constexpr std::uint8_t upper = upper_hex | other_upper;
constexpr std::uint8_t letter = lower | upper;
}  // namespace byte_kind

constexpr auto byte_kinds = [] {
  std::array<std::uint8_t, 256> kinds{};
  const auto set = [&](std::size_t first, std::size_t last, std::uint8_t kind) {
    for (std::size_t byte = first; byte <= last; ++byte) kinds[byte] = kind;
  };
  set('0', '9', byte_kind::digit);
  set('a', 'f', byte_kind::lower_hex);
  set('A', 'F', byte_kind::upper_hex);
  set('g', 'z', byte_kind::other_lower);
  set('G', 'Z', byte_kind::other_upper);
  set(0x80, 0xff, byte_kind::other_lower);
  return kinds;
}();

constexpr std::size_t most_decimal_digits = 19;
constexpr std::size_t most_hex_digits = 16;
constexpr std::size_t uuid_bytes = 36;

/// Whether bytes of these kinds are hex digits, with their letters all of one case.
bool are_hex(unsigned kinds) {
  return (kinds & ~byte_kind::digit & ~byte_kind::lower_hex) == 0 ||
         (kinds & ~byte_kind::digit & ~byte_kind::upper_hex) == 0;
}

/// Finds the tokens of one text, from left to right.
class TokenScanner {
 public:
  explicit TokenScanner(std::string_view text) : text_(text) {}

  /// Returns false if there are no more.
  [[nodiscard]] bool next(Token& token) {
    const std::size_t at = find_digit_or_mark();
    if (at == text_.size()) return false;
    const Digits digits = digits_from(at);
    // Most numbers stand alone. One of eight digits may be the start of a UUID.
    const bool alone = kind_at(at - 1) == 0 && kind_at(digits.end) == 0 && digits.end - at != 8;
    if (text_[at] == gap_mark) {
      take(token, Token::Class::opaque, at, at + 1);
    } else if (alone || !read_identifier(at, token)) {
      read_digits(at, digits, token);
    }
    done_ = token.end;
    return true;
  }

 private:
  /// Consecutive letters and digits.
  struct Run {
    std::size_t end;
    unsigned kinds;
  };
  struct Digits {
    std::size_t end;
    std::uint64_t value;
  };

  /// These accept any position, even one before the first byte, and find nothing outside the text.
  [[nodiscard]] char byte_at(std::size_t at) const { return at < text_.size() ? text_[at] : '\0'; }
  [[nodiscard]] unsigned kind_at(std::size_t at) const {
    return byte_kinds[static_cast<std::uint8_t>(byte_at(at))];
  }
  [[nodiscard]] bool digit_at(std::size_t at) const {
    return static_cast<std::uint8_t>(byte_at(at) - '0') < 10;
  }
  [[nodiscard]] bool digit_after(std::size_t at, char separator) const {
    return byte_at(at) == separator && digit_at(at + 1);
  }

  [[nodiscard]] std::size_t find_digit_or_mark() const {
    constexpr std::uint64_t ones = 0x0101010101010101;
    std::size_t at = done_;
    for (; at + 8 <= text_.size(); at += 8) {  // Eight bytes at a time. The lowest hit is exact.
      const auto bytes = load<std::uint64_t>(&text_[at]);
      const std::uint64_t from_zero = bytes ^ (ones * '0');
      const std::uint64_t from_mark = bytes ^ (ones * gap_mark);
      const std::uint64_t hits =
          (((from_zero - (ones * 10)) & ~from_zero) | ((from_mark - ones) & ~from_mark)) &
          (ones << 7);
      if (hits != 0) return at + static_cast<std::size_t>(std::countr_zero(hits) / 8);
    }
    while (at < text_.size() && !digit_at(at) && text_[at] != gap_mark) ++at;
    return at;
  }

  [[nodiscard]] Run run_from(std::size_t at) const {
    Run run{at, 0};
    for (; kind_at(run.end) != 0; ++run.end) run.kinds |= kind_at(run.end);
    return run;
  }

  /// The digits continue `value`, which wraps around if there are too many.
  [[nodiscard]] Digits digits_from(std::size_t at, std::uint64_t value = 0) const {
    for (; digit_at(at); ++at) value = (value * 10) + static_cast<std::uint64_t>(text_[at] - '0');
    return {at, value};
  }

  static void take(Token& token, Token::Class of_class, std::size_t start, std::size_t end) {
    token = {.start = static_cast<std::uint32_t>(start),
             .end = static_cast<std::uint32_t>(end),
             .of_class = of_class};
  }

  /// Takes the whole run around the digit at `at`, if it is hex or looks random.
  [[nodiscard]] bool read_identifier(std::size_t at, Token& token) {
    if (at < plain_until_) return false;
    std::size_t start = at;
    while (start > done_ && kind_at(start - 1) != 0) --start;
    const Run run = run_from(start);
    if (run.end - start == 8 && byte_at(run.end) == '-' && read_uuid(start, token)) return true;
    if (run.kinds == byte_kind::digit) return false;
    if (start == at && text_[at] == '0' && (byte_at(at + 1) | ' ') == 'x') {
      const Run digits = run_from(at + 2);
      if (digits.kinds != 0 && are_hex(digits.kinds)) return take_hex(at + 2, digits, token);
    }
    if (are_hex(run.kinds)) return take_hex(start, run, token);
    if (looks_random(start, run.end)) {
      take(token, Token::Class::opaque, start, run.end);
      return true;
    }
    plain_until_ = run.end;
    return false;
  }

  [[nodiscard]] bool read_uuid(std::size_t start, Token& token) const {
    unsigned kinds = 0;
    std::size_t at = start;
    for (const std::size_t digits : {8U, 4U, 4U, 4U, 12U}) {
      const Run run = run_from(at);
      if (run.end != at + digits || (digits < 12 && byte_at(run.end) != '-')) return false;
      kinds |= run.kinds;
      at = run.end + 1;
    }
    if (!are_hex(kinds)) return false;
    take(token, Token::Class::uuid, start, start + uuid_bytes);
    note_letters(kinds, token);
    return true;
  }

  static void note_letters(unsigned kinds, Token& token) {
    token.letters = static_cast<std::uint8_t>(kinds & (Token::lower_case | Token::upper_case));
    token.spelling = {.kind = Spelling::Kind::hex,
                      .alternative = token.letters == Token::upper_case};
  }

  /// Always returns true.
  bool take_hex(std::size_t start, Run run, Token& token) const {
    const std::size_t digits = run.end - start;
    take(token, digits > most_hex_digits ? Token::Class::long_hex : Token::Class::number, start,
         run.end);
    note_letters(run.kinds, token);
    if (digits > most_hex_digits) return true;
    token.value = read_hex(text_.substr(start, digits));
    if (text_[start] == '0' && digits > 1) token.spelling.width = static_cast<std::uint8_t>(digits);
    return true;
  }

  /// Random text changes between lower case, upper case and digits more often than names do.
  [[nodiscard]] bool looks_random(std::size_t start, std::size_t end) const {
    constexpr std::size_t least_bytes = 10;
    if (end - start < least_bytes) return false;
    const auto family_at = [&](std::size_t at) {
      return ((kind_at(at) & byte_kind::lower) != 0 ? 1 : 0) +
             ((kind_at(at) & byte_kind::upper) != 0 ? 2 : 0);
    };
    std::size_t changes = 0;
    for (std::size_t at = start + 1; at < end; ++at)
      changes += family_at(at) != family_at(at - 1) ? 1 : 0;
    return 3 * changes >= end - start;
  }

  void read_digits(std::size_t at, Digits whole, Token& token) const {
    const std::size_t count = whole.end - at;
    if (count > most_decimal_digits) {
      take_hex(at, {whole.end, byte_kind::digit}, token);
      return;
    }
    if (count == 2 && byte_at(whole.end) == ':' && read_clock(at, whole.value, token)) return;
    if (count <= 3 && byte_at(whole.end) == '.' && read_address(at, token)) return;
    const Digits all = with_fraction(at, whole);
    take(token, Token::Class::number, at, all.end);
    token.value = all.value;
    if (all.end > whole.end)
      token.spelling.decimals = static_cast<std::uint8_t>(all.end - whole.end - 1);
    add_sign(token);
    if (text_[at] == '0' && count > 1) {
      token.spelling.width = static_cast<std::uint8_t>(token.size());
    } else {
      add_spaces(token);
    }
  }

  /// Goes on past a decimal point, unless the number is part of a dotted list such as a version.
  [[nodiscard]] Digits with_fraction(std::size_t at, Digits whole) const {
    if (!digit_after(whole.end, '.') || (byte_at(at - 1) == '.' && digit_at(at - 2))) return whole;
    const Digits all = digits_from(whole.end + 1, whole.value);
    if (all.end - at - 1 > most_decimal_digits || digit_after(all.end, '.')) return whole;
    if ((kind_at(all.end) & byte_kind::letter) == 0) return all;
    const Run run = run_from(whole.end + 1);
    return run.end - whole.end > 4 && are_hex(run.kinds) ? whole : all;
  }

  /// A dash is a minus sign unless it joins the number to something before it.
  void add_sign(Token& token) const {
    const std::size_t dash = token.start - std::size_t{1};
    if (token.start == done_ || text_[dash] != '-' || kind_at(dash - 1) != 0 ||
        byte_at(dash - 1) == '-')
      return;
    if (token.value == 0 || token.value >> 63 != 0) return;
    token.spelling.is_signed = true;
    --token.start;
  }

  /// Takes in the spaces before a number, except the first, which only sets it apart.
  void add_spaces(Token& token) const {
    while (token.start >= done_ + 2 && token.size() < Spelling::max_width &&
           text_[token.start - 1] == ' ' && text_[token.start - 2] == ' ') {
      --token.start;
      ++token.spaces;
    }
  }

  [[nodiscard]] bool read_clock(std::size_t at, std::uint64_t hours, Token& token) const {
    const Digits minutes = digits_from(at + 3);
    if (minutes.end != at + 5 || minutes.value >= 60 || byte_at(at + 5) != ':') return false;
    const Digits seconds = digits_from(at + 6);
    if (seconds.end != at + 8 || seconds.value >= 60) return false;
    Digits all{seconds.end, (((hours * 60) + minutes.value) * 60) + seconds.value};
    const bool comma = digit_after(all.end, ',');
    if (comma || digit_after(all.end, '.')) {
      const Digits finer = digits_from(all.end + 1, all.value);
      if (finer.end - all.end - 1 <= Spelling::max_clock_decimals) all = finer;
    }
    take(token, Token::Class::clock, at, all.end);
    const auto decimals =
        static_cast<std::uint8_t>(all.end > seconds.end ? all.end - seconds.end - 1 : 0);
    token.value = all.value;
    token.spelling = {
        .kind = Spelling::Kind::clock, .alternative = comma && decimals > 0, .decimals = decimals};
    return true;
  }

  [[nodiscard]] bool read_address(std::size_t start, Token& token) const {
    std::uint64_t address = 0;
    std::size_t at = start;
    for (int parts = 1; parts <= 4; ++parts) {
      const Digits part = digits_from(at);
      if (part.end - at > 3 || part.value > 255 || (text_[at] == '0' && part.end > at + 1))
        return false;
      if (parts < 4 && !digit_after(part.end, '.')) return false;
      address = (address << 8) | part.value;
      at = part.end + 1;
    }
    take(token, Token::Class::address, start, at - 1);
    token.value = address;
    token.spelling.kind = Spelling::Kind::ipv4;
    return true;
  }

  std::string_view text_;
  std::size_t done_ = 0;         // The end of the last token.
  std::size_t plain_until_ = 0;  // The end of the last run that was found to be no identifier.
};

}  // namespace

void tokenize(std::string_view text, std::string& shape, std::vector<Token>& tokens) {
  assert(text.size() <= max_templated_bytes);
  TokenScanner scanner(text);
  const std::size_t first = tokens.size();
  std::size_t size = text.size();
  while (scanner.next(tokens.emplace_back())) size += 2 - tokens.back().size();
  tokens.pop_back();

  shape.resize(shape.size() + size);
  char* to = shape.data() + shape.size() - size;
  std::size_t done = 0;
  for (const Token& token : std::span(tokens).subspan(first)) {
    to = copy_bytes(to, text.substr(done, token.start - done));
    *to++ = gap_mark;
    *to++ = static_cast<char>(token.of_class);
    done = token.end;
  }
  copy_bytes(to, text.substr(done));
}

std::uint64_t read_hex(std::string_view digits) {
  std::uint64_t value = 0;
  for (const char digit : digits) {
    const std::uint64_t code = static_cast<std::uint8_t>(digit);
    if (digit != '-') value = (value << 4) | ((code & 15) + (9 * (code >> 6)));
  }
  return value;
}

}  // namespace espalier::engine
