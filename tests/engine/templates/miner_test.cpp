#include <fmt/format.h>
#include <gtest/gtest.h>

#include <functional>
#include <numeric>
#include <set>

#include "engine/query/template_match.h"
#include "tests/support/log_texts.h"
#include "tests/support/mined_text.h"

namespace espalier::engine {
namespace {

constexpr size_t roomy_block = 2000;

class Miner : public testing::Test {
 protected:
  /// Mines a batch, and checks that every text comes back.
  const MinedTexts& mine(std::vector<std::string> texts) {
    texts_ = std::move(texts);
    const std::vector<std::string_view> views(texts_.begin(), texts_.end());
    mined_.clear();
    miner_.mine(views, roomy_block, mined_);
    EXPECT_EQ(mined_.rows.size(), texts_.size());
    for (size_t row = 0; row < texts_.size(); ++row) EXPECT_EQ(text_of(mined_, row), texts_[row]);
    return mined_;
  }
  const MinedTexts& mine(size_t count, const std::function<std::string(size_t)>& make) {
    std::vector<std::string> texts;
    texts.reserve(count);
    while (texts.size() < count) texts.push_back(make(texts.size()));
    return mine(std::move(texts));
  }

  /// "templates/variables/words", where the last two are those of the last row.
  static std::string summary(const MinedTexts& mined) {
    std::set<std::string_view> templates;
    for (const MinedTexts::Row& row : mined.rows) templates.insert(mined.entries[row.entry]);
    return fmt::format("{}/{}/{}", templates.size(), mined.rows.back().count,
                       mined.rows.back().words);
  }

  std::shared_ptr<MinerMemory> memory_ = std::make_shared<MinerMemory>();
  TemplateMiner miner_{memory_};
  std::vector<std::string> texts_;
  MinedTexts mined_;
};

TEST_F(Miner, GivesEveryTextBackWhateverItHasLearned) {
  for (uint64_t seed = 0; seed < 40 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    LogTexts texts(seed);
    for (int batch = 0; batch < 12; ++batch) {
      mine(1 + texts.below(batch % 3 == 0 ? 300 : 3), [&](size_t) { return texts.next(); });
    }
  }
}

TEST_F(Miner, GivesBackRandomBytesFromASmallAlphabet) {
  constexpr std::string_view alphabet = "00011239aafFxgZ...--::,   \x1a";
  LogTexts dice(1);
  mine(8000, [&](size_t) {
    std::string text(dice.below(14), '\0');
    for (char& byte : text) byte = alphabet[dice.below(alphabet.size())];
    return text;
  });
}

TEST_F(Miner, RepeatsOfATextWithoutNumbersEachGetTheirOwnWords) {
  MinedTexts mined = mine(600, [](size_t row) {
    if (row % 7 == 0) return fmt::format("id={}", row);
    return fmt::format("invalid user {} from afar",
                       std::string(3, static_cast<char>('g' + (row / 30))));
  });
  ASSERT_EQ(mined.rows.back().words, 1);
  const std::uint64_t position = mined.variables_of(mined.rows.back()).values[0];
  std::vector<std::int64_t> ids(mined.entries.size());
  std::iota(ids.rbegin(), ids.rend(), 0);
  mined.resolve_words(ids);
  std::set<std::size_t> starts;
  for (const MinedTexts::Row& row : mined.rows) EXPECT_TRUE(starts.insert(row.first).second);
  EXPECT_EQ(mined.variables_of(mined.rows.back()).values[0], ids.size() - 1 - position);
}

TEST_F(Miner, KeepsSpellingsOutOfTheTemplate) {
  const auto summary_of = [&](const std::function<std::string(int64_t)>& make) {
    return summary(
        mine(200, [&](size_t row) { return make(static_cast<int64_t>(row * row) - 150); }));
  };
  EXPECT_EQ(summary_of([](int64_t n) { return fmt::format("sign {}", n); }), "1/1/0");
  EXPECT_EQ(summary_of([](int64_t n) { return fmt::format("zeros={:04}", n + 150); }), "1/1/0");
  EXPECT_EQ(summary_of([](int64_t n) { return fmt::format("aligned, {:5}", n + 150); }), "1/1/0");
  EXPECT_EQ(
      summary_of([](int64_t n) { return fmt::format("float({})", static_cast<double>(n) / 8); }),
      "1/1/0");
  EXPECT_EQ(summary_of([](int64_t n) { return fmt::format("hex: 0x{:X}", n + 150); }), "1/1/0");
  EXPECT_EQ(summary_of([](int64_t n) { return fmt::format("from [10.0.{}.{}]", n & 255, n & 7); }),
            "1/1/0");
  EXPECT_EQ(
      summary_of([](int64_t n) { return fmt::format("at; 09:{:02}:{:02}.5", n & 31, n & 7); }),
      "1/1/0");
}

TEST_F(Miner, LeavesWhatNeverChangesInTheTemplateUntilItDoes) {
  const auto line = [](int version) {
    return [=](size_t row) { return fmt::format("v{} on 10.0.0.1:80 sent {}", version, row); };
  };
  EXPECT_EQ(summary(mine(100, line(1))), "1/1/0");
  EXPECT_EQ(summary(mine(100, line(2))), "1/2/0");
}

TEST_F(Miner, MakesWordsOfNamesAndOfIdentifiersThatRecur) {
  const auto name = [](size_t number) {
    return std::string(3, static_cast<char>('g' + (number % 20)));
  };
  EXPECT_EQ(summary(mine(200,
                         [&](size_t row) {
                           return fmt::format("invalid user {} from port {}", name(row), row);
                         })),
            "1/2/1");
  const auto uuid = [](size_t number) {
    return fmt::format("{:08x}-1234-4abc-9def-0123456789ab", number);
  };
  EXPECT_EQ(summary(mine(200, [&](size_t row) { return "tenant=" + uuid(row % 5); })), "1/1/1");
  EXPECT_EQ(summary(mine(200, [&](size_t row) { return "request " + uuid(row); })), "1/2/0");
}

TEST_F(Miner, GivesNoTemplateToATextThatIsTooLongOrHasTooManyVariables) {
  std::string numbers;
  for (int i = 0; i < 900; ++i) numbers += fmt::format(" {}", i * 1001);
  const std::string too_long(max_templated_bytes + 1, 'x');
  miner_.mine(std::array<std::string_view, 3>{numbers, too_long, "id 7"}, roomy_block, mined_);
  EXPECT_EQ(mined_.rows.at(0).entry, MinedTexts::no_template);
  EXPECT_EQ(mined_.rows.at(1).entry, MinedTexts::no_template);
  EXPECT_EQ(mined_.entries.size(), 1U);
  EXPECT_EQ(text_of(mined_, 2), "id 7");
}

TEST_F(Miner, ForgetsWhenEveryTextHasANewShape) {
  LogTexts dice(2);
  size_t most = 0;
  bool forgot = false;
  for (int batch = 0; batch < 12; ++batch) {
    mine(100, [&](size_t) {
      std::string text(8000, 'g');
      for (size_t at = 0; at < 40; ++at) text[at] = " (;z"[dice.below(4)];
      return text;
    });
    forgot = forgot || *memory_ < most;
    most = std::max(most, memory_->load());
  }
  EXPECT_TRUE(forgot);
  EXPECT_LE(most, size_t{12} << 20);
}

TEST(TemplateBytes, AreThoseOfTheFileFormat) {
  using namespace std::string_view_literals;
  constexpr std::string_view stored =
      "a\x1a\x29\x07\x02 b\x1a\0\0\0 \x1a\x12\x04\0 \x1a\x03\0\0 \x1a\x14\0\x03 "
      "\x1a\x05\0\0-\x1a\x06\0\0 "
      "\x1a\x07\x02\0 \x1a\x01\0\x1f."sv;
  const std::array<uint64_t, 9> variables{
      0, 301, 0xab, 0x0a000007, 3'723'004, 0x0123456789abcdef, 5, 0x6869, (125 << 4) | 1};
  const Template parsed = Template::parse(stored).value();
  std::vector<char> text(parsed.room_needed() + 4);
  EXPECT_EQ(
      std::string(text.data(), parsed.write(text.data(), variables, std::array{"word"sv})),
      "a  -1.51 bword 00AB 10.0.0.7 01:02:03,004 01234567-89ab-cdef-0000-000000000005 hi 12.5.");
  for (const std::string_view damaged : {"\x1a\x01\0"sv, "\x1a\x41\0\0"sv, "\x1a\x07\x09\0"sv,
                                         "\x1a\x01\x29\0"sv, "\x1a\x04\0\x0a"sv}) {
    EXPECT_FALSE(Template::parse(damaged));
  }
}

TEST(TemplateAlignment, LooksOnlyAtTheGapsThatTheTextCouldOverlap) {
  std::string stored = "port ";
  append_gap(stored, {});
  stored += " open for ";
  append_gap(stored, {.kind = Spelling::Kind::ipv4});
  const Template parsed = Template::parse(stored).value();
  const auto describe = [&](std::string_view text) {
    const TextSearch search(text, false);
    std::string found;
    const std::vector<Alignment> alignments = align(search, parsed).value();
    for (const Alignment& alignment : alignments) {
      found += '(';
      for (const GapTest& test : alignment)
        found += fmt::format("{}{}{}{};", test.gap, test.at_start ? "^" : ":", test.piece,
                             test.at_end ? "$" : "");
      found += ')';
    }
    return found;
  };
  EXPECT_EQ(describe("open"), "()");
  EXPECT_EQ(describe("closed"), "");
  EXPECT_EQ(describe("port 80"), "(0^80;)");
  EXPECT_EQ(describe("80"), "(0:80;)(1:80;)");
  EXPECT_EQ(describe("0.7"), "(1:0.7;)");
  EXPECT_EQ(describe("0 open for 10."), "(0:0$;1^10.;)");
}

}  // namespace
}  // namespace espalier::engine
