#include "engine/query/template_match.h"

#include <algorithm>

namespace espalier::engine {
namespace {

constexpr std::size_t most_alignments = 256;
constexpr std::size_t most_alignment_steps = 4096;

/// Whether a variable with this spelling can have this byte. It errs only towards yes.
bool may_spell(const Spelling& spelling, char byte) {
  using Kind = Spelling::Kind;
  if (byte >= '0' && byte <= '9') return true;
  const bool hex_letter = (byte | ' ') >= 'a' && (byte | ' ') <= 'f';
  const bool padding = byte == ' ' && spelling.pads_with_spaces;
  switch (spelling.kind) {
    case Kind::decimal:
      return padding || (byte == '.' && spelling.decimals > 0) ||
             (byte == '-' && spelling.is_signed);
    case Kind::hex: return padding || hex_letter;
    case Kind::ipv4: return byte == '.';
    case Kind::clock: return byte == ':' || byte == '.' || byte == ',';
    case Kind::uuid_start:
    case Kind::uuid_end: return hex_letter || byte == '-';
    case Kind::bytes:
    case Kind::word: break;
  }
  return true;
}

class Aligner {
 public:
  Aligner(const TextSearch& search, const Template& of)
      : text_(search.text()), gaps_(of.gaps()), literals_(of.literals()) {
    if (search.ignores_case()) fold_case(literals_);
  }

  [[nodiscard]] std::optional<std::vector<Alignment>> run() {
    for (std::size_t gap = 0; gap <= gaps_.size(); ++gap) {
      if (literal_before(gap).contains(text_)) return std::vector<Alignment>(1);
    }
    for (std::size_t gap = 0; gap < gaps_.size() && !gave_up(); ++gap) {
      enter_gap(gap, text_, false);
      const std::string_view before = literal_before(gap);
      for (std::size_t taken = 1; taken < text_.size() && taken <= before.size(); ++taken) {
        if (before.ends_with(text_.substr(0, taken))) enter_gap(gap, text_.substr(taken), true);
      }
    }
    if (gave_up()) return std::nullopt;
    return std::move(found_);
  }

 private:
  [[nodiscard]] bool gave_up() const {
    return found_.size() > most_alignments || steps_ > most_alignment_steps;
  }

  /// The gap may be one past the last.
  [[nodiscard]] std::string_view literal_before(std::size_t gap) const {
    const std::size_t start = gap == 0 ? 0 : gaps_[gap - 1].literal_end;
    const std::size_t end = gap == gaps_.size() ? literals_.size() : gaps_[gap].literal_end;
    return std::string_view(literals_).substr(start, end - start);
  }

  /// Lays `rest`, which is not empty, over the template from a gap on. Unless `at_start`, it begins
  /// anywhere within the gap.
  void enter_gap(std::size_t gap, std::string_view rest, bool at_start) {
    ++steps_;
    const Spelling& spelling = gaps_[gap].spelling;
    const auto fits = static_cast<std::size_t>(
        std::ranges::find_if_not(rest, [&](char byte) { return may_spell(spelling, byte); }) -
        rest.begin());
    tests_.emplace_back();
    if (fits == rest.size()) {
      tests_.back() = {gap, rest, at_start, false};
      found_.push_back(tests_);
    }
    const bool may_be_empty = at_start && (spelling.kind == Spelling::Kind::word ||
                                           spelling.kind == Spelling::Kind::bytes);
    for (std::size_t taken = may_be_empty ? 0 : 1;
         taken <= fits && taken < rest.size() && !gave_up(); ++taken) {
      tests_.back() = {gap, rest.substr(0, taken), at_start, true};
      leave_gap(gap, rest.substr(taken));
    }
    tests_.pop_back();
  }

  void leave_gap(std::size_t gap, std::string_view rest) {
    const std::string_view after = literal_before(gap + 1);
    if (after.starts_with(rest)) {
      found_.push_back(tests_);
    } else if (gap + 1 < gaps_.size() && rest.starts_with(after)) {
      enter_gap(gap + 1, rest.substr(after.size()), true);
    }
  }

  std::string_view text_;
  std::span<const Template::Gap> gaps_;
  std::string literals_;
  Alignment tests_;  // For the gaps that have been entered.
  std::vector<Alignment> found_;
  std::size_t steps_ = 0;
};

}  // namespace

std::optional<std::vector<Alignment>> align(const TextSearch& search, const Template& of) {
  return Aligner(search, of).run();
}

void fold_case(std::span<char> text) {
  for (char& byte : text) {
    if (byte >= 'A' && byte <= 'Z') byte = static_cast<char>(byte | ' ');
  }
}

}  // namespace espalier::engine
