// Texts that look like log messages, with every kind of variable and the spellings that are easy to
// get wrong.
#pragma once

#include <fmt/format.h>

#include <array>
#include <random>
#include <string>
#include <string_view>
#include <vector>

namespace espalier {

class LogTexts {
 public:
  /// The texts come from this many message formats, which the seed chooses.
  explicit LogTexts(uint64_t seed, size_t formats = 12) : random_(seed), formats_(formats) {
    for (std::vector<Part>& format : formats_) {
      format.resize(below(7));
      for (Part& part : format) {
        part = {std::string(one_of(literals)), below(kinds),
                one_of(std::array<uint64_t, 4>{1, 3, 40, ~uint64_t{0}})};
      }
    }
  }

  std::string next() {
    std::string text;
    for (const Part& part : formats_[below(formats_.size())]) {
      text += part.literal;
      const uint64_t kind = below(30) == 0 ? below(kinds) : part.kind;
      text += variable(kind, std::minstd_rand(1 + (below(part.values) % 1'000'000'007)));
    }
    return below(2) == 0 ? text : text + " done";
  }

  uint64_t below(uint64_t limit) { return random_() % limit; }

 private:
  struct Part {
    std::string literal;
    uint64_t kind = 0;
    uint64_t values = 1;  // How many different ones its variable takes.
  };

  static constexpr uint64_t kinds = 20;
  static constexpr std::array<std::string_view, 16> literals{"",
                                                             " ",
                                                             "user=",
                                                             " from ",
                                                             "-",
                                                             ".",
                                                             ":",
                                                             " took ",
                                                             "\n\tat Main.run(",
                                                             "x",
                                                             " [",
                                                             "] GET /",
                                                             " \x1a ",
                                                             ", Id ",
                                                             "  ",
                                                             " caf\xc3\xa9\xff "};

  template <class Array>
  typename Array::value_type one_of(const Array& choices) {
    return choices[below(choices.size())];
  }

  static std::string variable(uint64_t kind, std::minstd_rand dice) {
    static constexpr std::array<std::string_view, 10> words{
        "ada",           "root", "Postgres", "www-data", "db2",
        "a.example.org", "",     "/var/lib", "beef",     "NaN"};
    static constexpr std::array<std::string_view, 16> edges{"0",
                                                            "-0",
                                                            "-0.0",
                                                            "00",
                                                            "0x",
                                                            "0x0",
                                                            "18446744073709551615",
                                                            "9223372036854775808",
                                                            "-9223372036854775808",
                                                            "-9223372036854775807",
                                                            "9999999999999999999",
                                                            "0.000000000000000001",
                                                            "1.2.3.256",
                                                            "01.2.3.4",
                                                            "24:60:00",
                                                            "99:59:59.1234567890"};
    dice.discard(2);
    const uint64_t wide = (uint64_t{dice()} << 33) ^ (uint64_t{dice()} << 16) ^ dice();
    const uint64_t skewed = wide >> (dice() % 64);
    const auto small = static_cast<int64_t>(dice() % 2000) - 1000;
    switch (kind) {
      case 0: return fmt::format("{}", skewed);
      case 1: return fmt::format("{}", small);
      case 2: return fmt::format("{:04}", small);
      case 3: return fmt::format("{:7}", small * small * small / 1000);
      case 4: return fmt::format("{:.3f}", static_cast<double>(small) / 7);
      case 5: return fmt::format("{}", static_cast<double>(small) / 16);
      case 6: return fmt::format("{:9.2f}ms", static_cast<double>(skewed % 100'000) / 3);
      case 7: return fmt::format("{:x}", skewed);
      case 8: return fmt::format("0x{:08X}", skewed);
      case 9: return fmt::format("{:016x}{:x}", wide, skewed);
      case 10: return fmt::format("{}{}", wide, skewed);
      case 11: return fmt::format("10.{}.{}.{}", dice() % 3, dice() % 256, dice() % 256);
      case 12: return fmt::format("{:02}:{:02}:{:02}", dice() % 24, dice() % 60, dice() % 61);
      case 13:
        return fmt::format("2026-01-{:02}T07:{:02}:59,{:03}Z", dice() % 31, dice() % 60,
                           dice() % 1000);
      case 14:
        return fmt::format("{:08x}-{:04x}-4{:03x}-{:04x}-{:012x}", wide >> 32, wide & 0xffff,
                           dice() % 4096, dice() % 65536, wide >> 16);
      case 15: return fmt::format("{:08X}-0000-4000-8000-{:012X}", wide >> 32, wide >> 16);
      case 16:
        return fmt::format("aZ{}qY{}xK3m{}", dice() % 10, static_cast<char>('g' + (dice() % 20)),
                           dice() % 200);
      case 17: return std::string(words[dice() % words.size()]);
      case 18: return std::string(edges[dice() % edges.size()]);
      default: return std::string(dice() % 200, static_cast<char>(dice() % 2 == 0 ? '7' : dice()));
    }
  }

  std::mt19937_64 random_;
  std::vector<std::vector<Part>> formats_;
};

}  // namespace espalier
