#include "encoding/predictor.h"

#include "encoding/run_length.h"
#include "encoding/size_estimate.h"

namespace espalier::encoding {
namespace {

/// Returns the rows before `first`, and the later ones in which any byte differs from
/// `predict(plane, byte, row)`. It goes plane by plane, so that the inner loop vectorizes.
RowSet find_exceptions(PlanesView values, std::size_t first, const auto& predict) {
  RowFlags flags;  // NOLINT(*-member-init): filled as far as there are rows.
  std::uint8_t* __restrict wrong = flags.data();
  const std::size_t rows = values.rows();
  std::fill(std::fill_n(wrong, first, 1), wrong + rows, 0);
  for (std::size_t byte = 0; byte < values.width(); ++byte) {
    const char* __restrict plane = values.plane(byte);
    for (std::size_t row = first; row < rows; ++row) {
      wrong[row] |= static_cast<std::uint8_t>(plane[row] != predict(plane, byte, row));
    }
  }
  return RowSet(std::span(wrong, rows));
}

/// The Boyer-Moore majority vote over a sample. If no value has a majority, it returns any.
std::uint64_t likely_majority(PlanesView values) {
  constexpr std::size_t voters = 24;
  std::uint64_t ahead = 0;
  for (std::size_t i = 0, lead = 0; i < voters; ++i) {
    const std::uint64_t value = values.get(i * values.rows() / voters);
    if (lead == 0) ahead = value;
    lead = value == ahead ? lead + 1 : lead - 1;
  }
  return ahead;
}

/// Gives each row the value of its group's leader. The leaders' values start `residual`. A `Word`
/// is as wide as the planes, which are thus copied together.
template <class Word>
[[gnu::always_inline]] inline void copy_from_leaders(const ReferenceColumn& reference,
                                                     PlanesView residual, Planes values) {
  // They go into an array of their own. Read back from the planes, each load would have to wait for
  // the stores before it.
  std::array<Word, max_rows> by_leader;  // NOLINT(*-member-init): set for each leader.
  std::array<Word, max_rows> by_row;     // NOLINT(*-member-init): set for each row.
  const auto* low = reinterpret_cast<const std::uint8_t*>(residual.plane(0));
  const auto* high = reinterpret_cast<const std::uint8_t*>(residual.plane(sizeof(Word) - 1));
  reference.leaders.for_each(
      [&](std::size_t row) { by_leader[row] = static_cast<Word>(*low++ | (*high++ << 8)); });
  const std::uint16_t* const leader_of = reference.leader_of.data();
  const std::size_t rows = values.rows();
#pragma GCC unroll 8
  for (std::size_t row = 0; row < rows; ++row) by_row[row] = by_leader[leader_of[row]];
  for (std::size_t byte = 0; byte < sizeof(Word); ++byte) {
    char* __restrict plane = values.plane(byte);
    for (std::size_t row = 0; row < rows; ++row) {
      plane[row] = static_cast<char>(by_row[row] >> (8 * byte));
    }
  }
}

/// Like the above, for any reference column.
template <class Word>
void predict_from_leaders(const ReferenceColumn& reference, PlanesView residual, Planes values) {
  if (!reference.run_starts) return copy_from_leaders<Word>(reference, residual, values);
  // NOLINTNEXTLINE(*-member-init): filled as far as there are runs.
  std::array<char, run_margin_before + (sizeof(Word) * max_rows) + run_margin_after> bytes;
  const Planes runs(&bytes[run_margin_before], sizeof(Word), reference.run_starts->size());
  copy_from_leaders<Word>(reference, residual, runs);
  expand_runs(reference.run_starts->bitmap(), runs, values);
}

}  // namespace

Predictor Predictor::by_previous_row(PlanesView values) {
  const auto predict = [](const char* plane, auto, std::size_t row) { return plane[row - 1]; };
  return {Kind::previous_row, find_exceptions(values, 1, predict)};
}

Predictor Predictor::by_common_value(PlanesView values) {
  const std::uint64_t common = likely_majority(values);
  const auto predict = [common](auto, std::size_t byte, auto) {
    return static_cast<char>(common >> (8 * byte));
  };
  return {Kind::common_value, find_exceptions(values, 0, predict), common};
}

Predictor Predictor::by_reference(PlanesView values, const ReferenceColumn& reference) {
  assert(!reference.run_starts);
  const auto predict = [leader_of = reference.leader_of.data()](const char* plane, auto,
                                                                std::size_t row) {
    return plane[leader_of[row]];
  };
  return {Kind::reference_column, find_exceptions(values, 0, predict), 0, &reference};
}

std::optional<Predictor> Predictor::choose(PlanesView values, const ReferenceColumn* reference) {
  const SizeEstimate estimate(values, values.rows());
  std::optional<Predictor> best;
  std::size_t least = estimate.without_predictor();
  const auto consider = [&](const Predictor& predictor) {
    const std::size_t bits =
        estimate.with_predictor(predictor.exceptions_.size(), predictor.group_leaders());
    // No codec takes a column of no rows.
    if (bits >= least || predictor.residual_rows() == 0) return;
    least = bits;
    best = predictor;
  };
  consider(by_common_value(values));
  consider(by_previous_row(values));
  if (reference != nullptr) consider(by_reference(values, *reference));
  return best;
}

void Predictor::encode(buffer::PackedPage& out) const {
  if (kind_ == Kind::common_value) append_varint(out.bytes, common_value_);
  exceptions_.encode(out);
}

Status Predictor::decode(ByteReader& in, const ReferenceColumn* reference) {
  if (kind_ == Kind::common_value) common_value_ = in.varint();
  TRY(within("exceptions", exceptions_.decode(in)));
  if (kind_ == Kind::reference_column) {
    if (reference == nullptr) return damaged("it needs a reference column, and none is named");
    reference_ = reference;
  }
  if (kind_ == Kind::previous_row && !exceptions_.contains(0)) {
    return damaged("row 0 repeats a previous row");
  }
  if (residual_rows() == 0 || residual_rows() > exceptions_.rows()) {
    return damaged("it leaves a residual of {} rows for a column of {}", residual_rows(),
                   exceptions_.rows());
  }
  return {};
}

void Predictor::extract_residual(PlanesView values, Planes residual) const {
  for (std::size_t byte = 0; byte < values.width(); ++byte) {
    char* to = residual.plane(byte);
    const auto take = [&to, from = values.plane(byte)](std::size_t row) { *to++ = from[row]; };
    if (reference_ != nullptr) reference_->leaders.for_each(take);
    exceptions_.for_each(take);
  }
}

void Predictor::restore(PlanesView residual, Planes values) const {
  if (kind_ == Kind::previous_row) return expand_runs(exceptions_.bitmap(), residual, values);
  std::size_t byte = 0;
  for (; byte + 2 <= values.width(); byte += 2)
    restore_planes<std::uint16_t>(residual, values, byte);
  if (byte < values.width()) restore_planes<std::uint8_t>(residual, values, byte);
}

template <class Word>
void Predictor::restore_planes(PlanesView residual, Planes values, std::size_t first) const {
  const PlanesView from(residual.plane(first), sizeof(Word), residual.rows());
  const Planes to(values.plane(first), sizeof(Word), values.rows());
  if (reference_ != nullptr) {
    predict_from_leaders<Word>(*reference_, from, to);
  } else {
    for (std::size_t byte = 0; byte < sizeof(Word); ++byte) {
      std::fill_n(to.plane(byte), to.rows(),
                  static_cast<char>(common_value_ >> (8 * (first + byte))));
    }
  }
  std::size_t next = group_leaders();
  exceptions_.for_each([from, to, &next](std::size_t row) {
    for (std::size_t byte = 0; byte < sizeof(Word); ++byte)
      to.plane(byte)[row] = from.plane(byte)[next];
    ++next;
  });
}

}  // namespace espalier::encoding
