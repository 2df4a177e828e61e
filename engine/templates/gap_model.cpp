#include "engine/templates/gap_model.h"

#include <utility>

#include "base/bytes.h"
#include "base/checksum.h"
#include "engine/templates/template.h"

namespace espalier::engine {
namespace {

using SpellingKind = Spelling::Kind;

/// A longer token is always a word, instead of dozens of variables.
constexpr std::size_t most_split_bytes = 128;
/// A token is worth a place in the dictionary if it is used this often, on average.
constexpr unsigned uses_of_word = 4;
constexpr unsigned uses_of_address = 16;

bool takes_several_variables(const Token& token) {
  return token.of_class == Token::Class::uuid || token.of_class == Token::Class::long_hex ||
         token.of_class == Token::Class::opaque;
}

/// The usual case, in which the token's value is its variable and nothing more need be checked.
bool is_spelled_as(const Token& token, const Spelling& spelling, std::size_t spaces) {
  return std::memcmp(&token.spelling, &spelling, sizeof spelling) == 0 && !spelling.is_signed &&
         token.spaces == spaces;
}

bool suits_case(const Spelling& spelling, const Token& token) {
  return token.letters == 0 || spelling.alternative == token.spelling.alternative;
}

bool is_whole_number(const Spelling& spelling) {
  return !spelling.is_signed && spelling.decimals == 0;
}

/// `spaces` is how many of the token's are not literal text in the template.
bool suits_padding(const Spelling& spelling, const Token& token, std::size_t spaces) {
  const std::size_t size = token.size() - token.spaces + spaces;
  if (spaces == 0 && token.spelling.width == 0) return spelling.width <= size;
  return spelling.width == size && spelling.pads_with_spaces == (spaces > 0);
}

std::optional<std::uint64_t> as_hex(const Spelling& spelling, const Token& token,
                                    std::string_view text) {
  if (token.spelling.kind == SpellingKind::hex) {
    return suits_case(spelling, token) ? std::optional(token.value) : std::nullopt;
  }
  const std::string_view digits = text.substr(token.spaces);
  return is_whole_number(token.spelling) && digits.size() <= 16 ? std::optional(read_hex(digits))
                                                                : std::nullopt;
}

[[gnu::always_inline]] inline std::optional<std::uint64_t> as_decimal(const Spelling& spelling,
                                                                      const Token& token) {
  if (token.spelling.kind != SpellingKind::decimal) return std::nullopt;
  std::uint64_t value = token.value;
  if (spelling.is_signed) {
    if (value >> 63 != 0) return std::nullopt;
    value = (2 * value) - (token.spelling.is_signed ? 1 : 0);
  } else if (token.spelling.is_signed) {
    return std::nullopt;
  }
  if (spelling.decimals == token.spelling.decimals) return value;
  if (spelling.decimals != Spelling::any_decimals || token.spelling.decimals > 15 ||
      value >> 60 != 0)
    return std::nullopt;
  return (value << 4) | token.spelling.decimals;
}

void add_variable(Spelling spelling, std::uint64_t value, RowParts& parts) {
  parts.numbers.push_back(value);
  if (parts.stored_template != nullptr) append_gap(*parts.stored_template, spelling);
}

void add_pieces(const Token& token, bool upper, std::string_view text, RowParts& parts) {
  if (token.of_class == Token::Class::uuid) {
    add_variable({.kind = SpellingKind::uuid_start, .alternative = upper},
                 read_hex(text.substr(0, 18)), parts);
    if (parts.stored_template != nullptr) *parts.stored_template += '-';
    add_variable({.kind = SpellingKind::uuid_end, .alternative = upper}, read_hex(text.substr(19)),
                 parts);
    return;
  }
  const bool hex = token.of_class == Token::Class::long_hex;
  while (!text.empty()) {
    const std::string_view piece = text.substr(0, hex ? 16 : 8);
    add_variable({.kind = hex ? SpellingKind::hex : SpellingKind::bytes,
                  .alternative = upper,
                  .width = static_cast<std::uint8_t>(piece.size())},
                 hex ? read_hex(piece) : load_big_endian(piece), parts);
    text.remove_prefix(piece.size());
  }
}

}  // namespace

bool RecentTokens::add(std::uint64_t hash) {
  if (tags_.empty()) tags_.resize(std::size_t{1} << 15);
  const auto tag = static_cast<std::uint16_t>((hash >> 48) | 1);
  return std::exchange(tags_[(hash >> 32) % tags_.size()], tag) == tag;
}

GapModel::GapModel(const Token& first, std::string_view text)
    : constant_(text.contains(gap_mark) ? "" : text),
      form_(plainest_form(first)),
      is_word_(first.of_class == Token::Class::word || text.size() > most_split_bytes) {}

GapModel::Form GapModel::plainest_form(const Token& token) {
  return {token.spelling, token.spaces, static_cast<std::uint32_t>(token.size())};
}

[[gnu::always_inline]] inline std::optional<std::uint64_t> GapModel::number_under(
    const Form& form, const Token& token, std::string_view text) {
  if (token.of_class != Token::Class::number) {
    return form.spelling == token.spelling ? std::optional(token.value) : std::nullopt;
  }
  if (token.spaces < form.spaces ||
      !suits_padding(form.spelling, token, token.spaces - form.spaces))
    return std::nullopt;
  return form.spelling.kind == SpellingKind::hex ? as_hex(form.spelling, token, text)
                                                 : as_decimal(form.spelling, token);
}

bool GapModel::learn(const Token& token, std::string_view text, RecentTokens& recent,
                     std::uint64_t seed) {
  if (!constant_.empty()) {
    if (same_bytes(constant_, text)) return false;
    constant_ = {};
  }
  switch (token.of_class) {
    case Token::Class::number:
      return !is_spelled_as(token, form_.spelling, form_.spaces) &&
             !number_under(form_, token, text) && widen(token, text);
    case Token::Class::address:
      return count_use((token.value + seed) * 0x9e3779b97f4a7c15U, recent);
    case Token::Class::clock:
    case Token::Class::word: return false;
    default:
      sizes_differ_ = sizes_differ_ || text.size() != form_.size;
      return count_use((checksum(text) + seed) * 0x9e3779b97f4a7c15U, recent);
  }
}

bool GapModel::count_use(std::uint64_t hash, RecentTokens& recent) {
  constexpr std::uint16_t most_uses = 8192;
  ++uses_;
  if (!recent.add(hash)) ++new_tokens_;
  if (!std::has_single_bit(uses_)) return false;
  const unsigned needed =
      form_.spelling.kind == SpellingKind::ipv4 ? uses_of_address : uses_of_word;
  // A gap that has words keeps them on a weaker case, so that its template does not flap.
  const bool recurs = new_tokens_ * needed <= (is_word_ ? 2U : 1U) * uses_;
  if (uses_ == most_uses) {
    uses_ /= 2;
    new_tokens_ /= 2;
  }
  const bool word = recurs || sizes_differ_ || form_.size > most_split_bytes;
  return std::exchange(is_word_, word) != word;
}

bool GapModel::widen(const Token& token, std::string_view text) {
  Form wider = form_;
  Spelling& spelling = wider.spelling;
  if (token.spelling.kind == SpellingKind::hex && spelling.kind == SpellingKind::decimal &&
      is_whole_number(spelling)) {
    spelling.kind = SpellingKind::hex;
  }
  if (spelling.kind == SpellingKind::hex) {
    spelling.alternative = spelling.alternative || token.letters == Token::upper_case;
  } else {
    spelling.is_signed = spelling.is_signed || token.spelling.is_signed;
    if (spelling.decimals != token.spelling.decimals) spelling.decimals = Spelling::any_decimals;
  }
  if (spelling.width == 0 && token.spaces != wider.spaces) {
    // The numbers are aligned on the right, in a field as wide as any that has spaces in it.
    spelling.width = static_cast<std::uint8_t>(token.spaces > 0 ? token.size() : wider.size);
    spelling.pads_with_spaces = true;
    wider.spaces = 0;
  } else if (spelling.width == 0) {
    spelling.width = token.spelling.width;
  }
  if (!number_under(wider, token, text)) return false;
  form_ = wider;
  return true;
}

bool GapModel::encode_as(const Form& form, const Token& token, std::string_view text,
                         RowParts& parts) {
  if (takes_several_variables(token)) {
    if (form.size != text.size() || !suits_case(form.spelling, token)) return false;
    add_pieces(token, form.spelling.alternative, text, parts);
    return true;
  }
  const std::optional<std::uint64_t> number = number_under(form, token, text);
  if (!number) return false;
  if (parts.stored_template != nullptr) parts.stored_template->append(form.spaces, ' ');
  add_variable(form.spelling, *number, parts);
  return true;
}

bool GapModel::encode(const Token& token, std::string_view text, RowParts& parts) const {
  if (token.of_class == Token::Class::number && parts.stored_template == nullptr &&
      is_spelled_as(token, form_.spelling, form_.spaces)) {
    parts.numbers.push_back(token.value);
    return true;
  }
  if (is_word_ || text.size() > most_split_bytes) {
    parts.words.push_back(text);
    if (parts.stored_template != nullptr)
      append_gap(*parts.stored_template, {.kind = SpellingKind::word});
    return is_word_;
  }
  if (encode_as(form_, token, text, parts)) return true;
  [[maybe_unused]] const bool suits = encode_as(plainest_form(token), token, text, parts);
  assert(suits);
  return false;
}

}  // namespace espalier::engine
