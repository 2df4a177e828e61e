#include "engine/templates/template.h"

#include <utility>

#include "base/bytes.h"

namespace espalier::engine {
namespace {

namespace gap_flag {
constexpr unsigned kind = 0x07;
constexpr unsigned is_signed = 0x08;
constexpr unsigned alternative = 0x10;
constexpr unsigned pads_with_spaces = 0x20;
constexpr unsigned unused = 0xc0;
}  // namespace gap_flag

Spelling read_spelling(ByteReader& in) {
  const unsigned flags = in.fixed<std::uint8_t>();
  const Spelling spelling{.kind = static_cast<Spelling::Kind>(flags & gap_flag::kind),
                          .is_signed = (flags & gap_flag::is_signed) != 0,
                          .alternative = (flags & gap_flag::alternative) != 0,
                          .pads_with_spaces = (flags & gap_flag::pads_with_spaces) != 0,
                          .width = in.fixed<std::uint8_t>(),
                          .decimals = in.fixed<std::uint8_t>()};
  in.require((flags & gap_flag::unused) == 0 && spelling.is_valid());
  return spelling;
}

}  // namespace

void append_gap(std::string& stored, Spelling spelling) {
  assert(spelling.is_valid());
  stored += gap_mark;
  stored += static_cast<char>(std::to_underlying(spelling.kind) |
                              (spelling.is_signed ? gap_flag::is_signed : 0) |
                              (spelling.alternative ? gap_flag::alternative : 0) |
                              (spelling.pads_with_spaces ? gap_flag::pads_with_spaces : 0));
  stored += static_cast<char>(spelling.width);
  stored += static_cast<char>(spelling.decimals);
}

std::optional<Template> Template::parse(std::string_view stored) {
  Template parsed;
  parsed.literals_.reserve(stored.size() + copy_unit);
  ByteReader in(stored);
  while (true) {
    parsed.literals_ += in.bytes(std::min(in.rest().find(gap_mark), in.rest().size()));
    if (in.rest().empty()) break;
    in.bytes(1);
    const Spelling spelling = read_spelling(in);
    parsed.gaps_.push_back({static_cast<std::uint32_t>(parsed.literals_.size()), 0, spelling});
    parsed.words_ += spelling.kind == Spelling::Kind::word ? 1 : 0;
  }
  if (!in.ok() || parsed.literals_.size() > max_templated_bytes) return std::nullopt;
  parsed.literals_.append(copy_unit, '\0');
  std::uint32_t next_word = 0;
  auto next_number = static_cast<std::uint32_t>(parsed.words_);
  for (Gap& gap : parsed.gaps_) {
    gap.variable = gap.spelling.kind == Spelling::Kind::word ? next_word++ : next_number++;
  }
  return parsed;
}

char* Template::write(char* to, std::span<const std::uint64_t> variables,
                      std::span<const std::string_view> words) const {
  const char* const from = literals_.data();
  std::size_t done = 0;
  const auto copy_literals = [&](std::size_t end) {
    std::size_t copied = 0;
    do {
      std::memcpy(to + copied, from + done + copied, copy_unit);
      copied += copy_unit;
    } while (done + copied < end);
    to += end - done;
    done = end;
  };
  for (const Gap& gap : gaps_) {
    copy_literals(gap.literal_end);
    to = gap.spelling.kind == Spelling::Kind::word
             ? copy_bytes(to, words[gap.variable])
             : gap.spelling.write(to, variables[gap.variable]);
  }
  copy_literals(literals_.size() - copy_unit);
  return to;
}

}  // namespace espalier::engine
