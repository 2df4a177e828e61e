#include "encoding/decimal.h"

#include <gtest/gtest.h>

#include <cfenv>
#include <cmath>
#include <optional>
#include <random>

namespace espalier::encoding {
namespace {

/// Returns the packed size, or nothing if the column was left alone. As in a page, a NULL is a zero
/// that does not count towards the bounds.
std::optional<size_t> decimal_round_trip(const std::vector<std::optional<double>>& reals,
                                         int rounding = FE_TONEAREST) {
  std::vector<int64_t> numbers;
  Bounds bounds;
  for (const std::optional<double>& real : reals) {
    numbers.push_back(sortable_float(std::bit_cast<int64_t>(real.value_or(0))));
    if (real) bounds.add(numbers.back());
  }
  std::string bytes(bounds.column_bytes(numbers.size()), '\0');
  PackedColumnWriter(bytes.data(), bounds, numbers.size()).append(numbers);
  ByteReader column_bytes(bytes);
  PackedColumn column;
  column.parse(column_bytes, numbers.size());
  buffer::PackedPage out;
  const std::string& packed = out.bytes;
  if (!encode_decimals(column, {}, out)) {
    EXPECT_EQ(packed, "");
    return std::nullopt;
  }

  std::string planes(column.planes().view().size(), '?');
  const Planes into(planes.data(), column.width(), numbers.size());
  ByteReader in(packed);
  std::fesetround(rounding);
  EXPECT_TRUE(decode_decimals(in, nullptr, into));
  EXPECT_EQ(std::fegetround(), rounding);
  std::fesetround(FE_TONEAREST);
  EXPECT_TRUE(in.done());
  EXPECT_TRUE(planes == column.planes().view());

  for (size_t at = 0; at < std::min<size_t>(packed.size(), 40); ++at) {
    std::string changed = packed;
    changed[at] ^= 5;
    ByteReader bad(changed);
    EXPECT_TRUE(!decode_decimals(bad, nullptr, into) || planes == column.planes().view());
  }
  return packed.size();
}

TEST(Decimals, TakeTwoBytesInPlaceOfEightHoweverTheProgramRounds) {
  std::mt19937 random(1);
  std::vector<std::optional<double>> prices(1000);
  for (std::optional<double>& price : prices)
    price = (static_cast<double>(random() % 30000) - 500) / 100;
  for (const int rounding : {FE_TONEAREST, FE_UPWARD, FE_TOWARDZERO}) {
    EXPECT_LT(decimal_round_trip(prices, rounding).value(), 2040U);
  }
}

TEST(Decimals, KeepEveryBitOfWhatIsNone) {
  using Limits = std::numeric_limits<double>;
  const std::vector<std::optional<double>> odd{
      std::nullopt,        -0.0, 0.1 + 0.2, 1e300, Limits::quiet_NaN(), -Limits::infinity(),
      Limits::denorm_min()};
  std::mt19937 random(2);
  int packed = 0;
  for (int round = 0; round < 200; ++round) {
    const double divisor = std::pow(10, random() % 8);
    const size_t odd_kinds = 1 + (random() % odd.size());
    const auto odd_one_in = 1 + (random() % 20);
    std::vector<std::optional<double>> reals(1 + (random() % 200));
    for (std::optional<double>& real : reals) {
      real = random() % odd_one_in == 0 ? odd[random() % odd_kinds]
                                        : static_cast<double>(1 + (random() % 99999)) / divisor;
    }
    reals.back() = 1.5;
    packed += decimal_round_trip(reals) ? 1 : 0;
  }
  EXPECT_GT(packed, 80);
  EXPECT_LT(packed, 200);
}

}  // namespace
}  // namespace espalier::encoding
