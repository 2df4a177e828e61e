#include "btree/page/summary_column.h"

#include <array>

namespace espalier::btree {
namespace {

namespace summary_flag {
constexpr std::uint8_t numbers = 1;
constexpr std::uint8_t null = 2;
constexpr std::uint8_t strings = 4;
constexpr std::uint8_t counted = 8;
constexpr std::uint8_t min_is_one = 16;
constexpr std::uint8_t max_is_zero = 32;
constexpr std::uint8_t limit = 64;
}  // namespace summary_flag

/// The numbers are stored.
enum class BoundPredictor : std::uint8_t { first = 0, previous = 1, adjoining = 2 };
constexpr unsigned bound_predictors = 3;

enum Side : std::uint8_t { low = 0, high = 1 };
/// A minimum and a maximum, indexed by Side.
using BoundPair = std::array<std::int64_t, 2>;

struct SideCoding {
  BoundPredictor predictor = BoundPredictor::first;
  unsigned shift = 0;
};

std::uint64_t distance_up(std::int64_t from, std::int64_t to) {
  return static_cast<std::uint64_t>(to) - static_cast<std::uint64_t>(from);
}

std::uint8_t flags_of(const ColumnSummary& column) {
  return static_cast<std::uint8_t>((column.may_hold_numbers ? summary_flag::numbers : 0) |
                                   (column.may_hold_null ? summary_flag::null : 0) |
                                   (column.may_hold_strings ? summary_flag::strings : 0) |
                                   (column.counted ? summary_flag::counted : 0));
}

ColumnSummary with_flags(std::uint8_t flags) {
  return {.min = 0,
          .max = 0,
          .may_hold_numbers = (flags & summary_flag::numbers) != 0,
          .may_hold_null = (flags & summary_flag::null) != 0,
          .may_hold_strings = (flags & summary_flag::strings) != 0,
          .counted = (flags & summary_flag::counted) != 0};
}

/// The outermost number that gives `shifted` when it is shifted right.
std::int64_t unshifted(std::uint64_t shifted, Side side, unsigned shift) {
  const std::uint64_t low_bits = side == high ? (std::uint64_t{1} << shift) - 1 : 0;
  return static_cast<std::int64_t>((shifted << shift) | low_bits);
}

/// Uses only bounds that come before this one, if each page's minimum comes before its maximum.
std::int64_t predict_bound(std::span<const BoundPair> bounds, std::size_t page, Side side,
                           SideCoding coding) {
  std::int64_t bound = 0;
  if (coding.predictor == BoundPredictor::adjoining && side == high) {
    bound = bounds[page][low];
  } else if (page > 0 && coding.predictor == BoundPredictor::adjoining) {
    bound = bounds[page - 1][high];
  } else if (page > 0) {
    bound = bounds[coding.predictor == BoundPredictor::first ? 0 : page - 1][side];
  }
  return bound >> coding.shift;
}

/// The step of the grid is a small part of the width of a narrow page, so that pages which do not
/// overlap hardly do so after rounding. Where all pages overlap, it must also be fine enough to
/// tell which of them have the greatest values, but that is of no use for dictionary ids.
unsigned choose_shift(std::span<const BoundPair> bounds, Side side, bool counted) {
  if (bounds.empty()) return 0;
  std::vector<std::uint64_t> widths;
  widths.reserve(bounds.size());
  for (const BoundPair& pair : bounds) widths.push_back(distance_up(pair[low], pair[high]));
  const auto quartile = widths.begin() + static_cast<std::ptrdiff_t>(widths.size() / 4);
  std::ranges::nth_element(widths, quartile);
  const auto [least, most] =
      std::ranges::minmax(bounds, {}, [&](const BoundPair& pair) { return pair[side]; });
  const std::uint64_t step =
      counted ? *quartile / 2 : std::min(*quartile / 8, distance_up(least[side], most[side]) / 16);
  return static_cast<unsigned>(std::bit_width(step / 2));
}

struct CodedSide {
  SideCoding coding;
  std::string bytes{};
  std::size_t bits = 0;
};

/// Codes the rounded minima or maxima with the predictor that suits them best.
CodedSide encode_side(std::span<const BoundPair> bounds, Side side, unsigned shift) {
  std::optional<CodedSide> best;
  for (unsigned number = 0; number < bound_predictors; ++number) {
    CodedSide coded{{static_cast<BoundPredictor>(number), shift}};
    for (std::size_t page = 0; page < bounds.size(); ++page) {
      const std::uint64_t difference = zigzag(static_cast<std::int64_t>(distance_up(
          predict_bound(bounds, page, side, coded.coding), bounds[page][side] >> shift)));
      append_varint(coded.bytes, difference);
      if (difference != 0) coded.bits += static_cast<std::size_t>(std::bit_width(difference)) + 2;
    }
    if (!best || coded.bits < best->bits) best = std::move(coded);
  }
  return std::move(best).value_or(CodedSide());
}

void encode_separately(std::span<const ColumnSummary> pages, bool counted, CodedColumn& out) {
  std::vector<BoundPair> bounds;
  for (const ColumnSummary& page : pages) {
    if (page.may_hold_numbers) bounds.push_back({page.min, page.max});
  }
  const std::array shifts{choose_shift(bounds, low, counted), choose_shift(bounds, high, counted)};

  std::string all_flags;
  for (auto pair = bounds.begin(); const ColumnSummary& page : pages) {
    std::uint8_t flags = flags_of(page);
    if (page.may_hold_numbers) {
      BoundPair& rounded = *pair++;
      for (const Side side : {low, high}) {
        rounded[side] = unshifted(static_cast<std::uint64_t>(rounded[side] >> shifts[side]), side,
                                  shifts[side]);
      }
      if (page.min > 0 && rounded[low] <= 0) flags |= summary_flag::min_is_one;
      if (page.max <= 0 && rounded[high] > 0) flags |= summary_flag::max_is_zero;
    }
    constexpr std::size_t bits_of_a_change = 4;
    if (!all_flags.ends_with(static_cast<char>(flags))) out.separate_bits += bits_of_a_change;
    all_flags += static_cast<char>(flags);
  }

  const CodedSide minima = encode_side(bounds, low, shifts[low]);
  const CodedSide maxima = encode_side(bounds, high, shifts[high]);
  out.separate = {
      static_cast<char>(1 + static_cast<unsigned>(minima.coding.predictor) +
                        (bound_predictors * static_cast<unsigned>(maxima.coding.predictor))),
      static_cast<char>(shifts[low]), static_cast<char>(shifts[high])};
  out.separate_bits += (8 * out.separate.size()) + minima.bits + maxima.bits;
  out.separate += all_flags + minima.bytes + maxima.bytes;
}

double selectivity_of(std::span<const ColumnSummary> pages, const ColumnSummary& all) {
  const double range = static_cast<double>(distance_up(all.min, all.max)) + 1;
  double sum = 0;
  for (const ColumnSummary& page : pages) {
    const double width =
        page.may_hold_numbers ? static_cast<double>(distance_up(page.min, page.max)) + 1 : 0;
    const bool lacks_a_kind =
        flags_of(page) != flags_of(all) || (all.counted && (page.min > 0) != (all.min > 0));
    sum += std::max(all.may_hold_numbers ? 1 - (width / range) : 0, lacks_a_kind ? 0.5 : 0);
  }
  return sum / static_cast<double>(pages.size());
}

void decode_shared(ByteReader& in, std::span<ColumnSummary> pages) {
  const auto flags = in.fixed<std::uint8_t>();
  ColumnSummary all = with_flags(flags);
  if (all.may_hold_numbers) {
    all.min = unzigzag(in.varint());
    all.max = static_cast<std::int64_t>(static_cast<std::uint64_t>(all.min) + in.varint());
  }
  in.require(flags < summary_flag::min_is_one && all.min <= all.max);
  std::ranges::fill(pages, all);
}

/// Reads the rounded bounds of this many pages.
std::vector<BoundPair> decode_bounds(ByteReader& in, std::size_t count,
                                     const std::array<SideCoding, 2>& codings) {
  std::vector<BoundPair> bounds(count);
  for (const Side side : {low, high}) {
    for (BoundPair& pair : bounds) pair[side] = unzigzag(in.varint());
  }
  for (std::size_t page = 0; page < count; ++page) {
    for (const Side side : {low, high}) {
      const std::int64_t predicted = predict_bound(bounds, page, side, codings[side]);
      bounds[page][side] = unshifted(
          static_cast<std::uint64_t>(predicted) + static_cast<std::uint64_t>(bounds[page][side]),
          side, codings[side].shift);
    }
  }
  return bounds;
}

void decode_separate(ByteReader& in, unsigned predictors, std::span<ColumnSummary> pages) {
  const std::array<SideCoding, 2> codings{
      {{static_cast<BoundPredictor>(predictors % bound_predictors), in.fixed<std::uint8_t>()},
       {static_cast<BoundPredictor>(predictors / bound_predictors), in.fixed<std::uint8_t>()}}};
  const std::string_view all_flags = in.bytes(pages.size());
  in.require(predictors < bound_predictors * bound_predictors && codings[low].shift < 64 &&
             codings[high].shift < 64);
  if (!in.ok()) return;
  const auto with_numbers = std::ranges::count_if(
      all_flags, [](char flags) { return (flags & summary_flag::numbers) != 0; });
  const std::vector<BoundPair> bounds =
      decode_bounds(in, static_cast<std::size_t>(with_numbers), codings);

  auto pair = bounds.begin();
  for (std::size_t i = 0; i < pages.size(); ++i) {
    const auto flags = static_cast<std::uint8_t>(all_flags[i]);
    ColumnSummary& page = pages[i] = with_flags(flags);
    if (page.may_hold_numbers) {
      page.min = (flags & summary_flag::min_is_one) != 0 ? 1 : (*pair)[low];
      page.max = (flags & summary_flag::max_is_zero) != 0 ? 0 : (*pair)[high];
      ++pair;
    }
    in.require(flags < summary_flag::limit && page.min <= page.max);
  }
}

}  // namespace

CodedColumn encode_summary_column(std::span<const ColumnSummary> pages) {
  ColumnSummary all = pages.front();
  for (const ColumnSummary& page : pages) all.add(page);
  CodedColumn coded{{'\0', static_cast<char>(flags_of(all))}};
  if (all.may_hold_numbers) {
    append_varint(coded.shared, zigzag(all.min));
    append_varint(coded.shared, distance_up(all.min, all.max));
  }
  coded.selectivity = selectivity_of(pages, all);
  // Dictionary ids serve only tests for equality, whereas even bounds that nearly agree tell where
  // the greatest values are.
  const double least_selectivity = all.counted ? 1.0 / 8 : 0;
  const bool differ = std::ranges::any_of(pages, [&](const auto& page) { return page != all; });
  if (differ && coded.selectivity >= least_selectivity)
    encode_separately(pages, all.counted, coded);
  return coded;
}

void decode_summary_column(ByteReader& in, std::span<ColumnSummary> pages) {
  if (const auto form = in.fixed<std::uint8_t>(); form == 0) {
    decode_shared(in, pages);
  } else {
    decode_separate(in, form - 1U, pages);
  }
}

}  // namespace espalier::btree
