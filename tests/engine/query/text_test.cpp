#include <gtest/gtest.h>

#include <algorithm>
#include <random>
#include <string>

#include "engine/query/text_pattern.h"
#include "engine/query/text_search.h"

namespace espalier::engine {
namespace {

TEST(TextSearch, FindsWhatAPlainSearchFinds) {
  // The last four differ from each other only in the bit that tells the cases of letters apart.
  constexpr std::string_view alphabet = "aAbB@`\xc3\xe3";
  std::mt19937 random(1);
  const auto some_text = [&](std::size_t length) {
    std::string text(length, ' ');
    for (char& byte : text) byte = alphabet[random() % alphabet.size()];
    return text;
  };
  const auto lower = [](std::string text) {
    std::ranges::replace(text, 'A', 'a');
    std::ranges::replace(text, 'B', 'b');
    return text;
  };
  for (int round = 0; round < 5000; ++round) {
    const std::string value = some_text(random() % 70);
    const std::string text =
        round % 2 == 0 ? some_text(random() % 4)
                       : lower(value.substr(random() % (value.size() + 1), random() % 40));
    ASSERT_EQ(TextSearch(text, false).occurs_in(value), value.contains(text));
    ASSERT_EQ(TextSearch(text, true).occurs_in(value), lower(value).contains(lower(text)));
  }
}

TEST(TextPattern, ReplacesWhatVariesAndKeepsTheRest) {
  for (const auto& [message, expected] : std::initializer_list<std::pair<const char*, const char*>>{
           {"", ""},
           {"C-0x1f0: db/bob@10.0.0.7:5432 closing (age=0)", "C-<*>: db/bob@<*> closing (age=<*>)"},
           {"took  -1.5e+3ms, at 2024-05-17T10:00:00Z.", "took <*>, at <*>."},
           {"id abcdefab-face-4bad-beef-0123456789ab ok", "id <*> ok"},
           {"mac fe:ed:0a:ba:be:ef, commit deadbeef", "mac <*>, commit <*>"},
           {"a bad decade-fed facade", "a bad decade-fed facade"},
           {"can't open 'it''s' or \"a \\\" b\": won't", "can't open '<*>' or \"<*>\": won't"},
           {R"({"user":"bob", "n": 1})", R"({"user":"<*>", "n": <*>})"},
           {"an \"open quote\nends\" nothing", "an \"open quote\nends\" nothing"},
           {"shard_12 in (1,2,3) café", "shard_<*> in (<*>) café"}}) {
    std::string pattern = "old";
    make_pattern(message, pattern);
    EXPECT_EQ(pattern, expected);
  }
}

}  // namespace
}  // namespace espalier::engine
