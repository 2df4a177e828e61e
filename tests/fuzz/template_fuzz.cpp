// Any lines come back from their templates and variables. Any bytes that parse as a template can be
// written out with any variables, and aligning a text with it finds just what a plain search does.
#include <ranges>

#include "base/invariant.h"
#include "engine/query/template_match.h"
#include "tests/support/mined_text.h"

namespace espalier::fuzz {
namespace {

using namespace engine;

void mine_lines(ByteReader in) {
  const std::size_t batch = 1 + (in.fixed<std::uint8_t>() % 32);
  std::vector<std::string_view> lines;
  for (const auto line : std::views::split(in.rest(), '\n'))
    lines.emplace_back(line.begin(), line.end());
  TemplateMiner miner(std::make_shared<MinerMemory>());
  MinedTexts mined;
  for (std::size_t first = 0; first < lines.size(); first += batch) {
    miner.mine(std::span(lines).subspan(first, std::min(batch, lines.size() - first)), 2000, mined);
  }
  for (std::size_t row = 0; row < lines.size(); ++row) {
    INVARIANT(mined.rows[row].entry == MinedTexts::no_template ||
              text_of(mined, row) == lines[row]);
  }
}

std::string gap_text(const Template::Gap& gap, std::uint64_t variable, std::string_view word) {
  if (gap.spelling.kind == Spelling::Kind::word) return std::string(word);
  std::vector<char> room(Spelling::max_bytes);
  return {room.data(), gap.spelling.write(room.data(), variable)};
}

void use_template(ByteReader in) {
  const auto variable = in.fixed<std::uint64_t>();
  const std::string_view word = in.sized();
  const TextSearch search(in.sized(), false);
  const std::optional<Template> parsed = Template::parse(in.rest());
  if (!parsed) return;
  const std::vector<std::uint64_t> variables(parsed->gaps().size(), variable);
  const std::vector<std::string_view> words(parsed->words(), word);
  std::vector<char> room(parsed->room_needed() + (words.size() * word.size()));
  const std::string_view text(room.data(), parsed->write(room.data(), variables, words));

  const std::optional<std::vector<Alignment>> alignments = align(search, *parsed);
  if (!alignments) return;
  const auto passes = [&](const GapTest& test) {
    return test.accepts(gap_text(parsed->gaps()[test.gap], variable, word));
  };
  const auto satisfied = [&](const Alignment& tests) { return std::ranges::all_of(tests, passes); };
  INVARIANT(std::ranges::any_of(*alignments, satisfied) == text.contains(search.text()));
}

}  // namespace
}  // namespace espalier::fuzz

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  espalier::ByteReader in({data, size});
  if (in.fixed<std::uint8_t>() % 2 == 0) {
    espalier::fuzz::mine_lines(in);
  } else {
    espalier::fuzz::use_template(in);
  }
  return 0;
}
