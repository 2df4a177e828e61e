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

/// Gives each row of one plane the byte of its group's leader. The leaders' bytes are read from
/// `from`, and the end of them is returned.
const char* copy_from_leaders(const ReferenceColumn& reference, const char* from,
                              char* __restrict plane) {
  // They go into an array of their own. Read back from the plane, each load would have to wait for
  // the stores before it.
  std::array<char, max_rows> by_leader;  // NOLINT(*-member-init): set for each leader.
  reference.leaders.for_each([&](std::size_t row) { by_leader[row] = *from++; });
#pragma GCC unroll 8
  for (const std::uint16_t leader : reference.leader_of) *plane++ = by_leader[leader];
  return from;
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
  for (std::size_t byte = 0; byte < values.width(); ++byte) {
    const char* from = residual.plane(byte);
    char* const to = values.plane(byte);
    if (reference_ != nullptr) {
      from = copy_from_leaders(*reference_, from, to);
    } else {
      std::fill_n(to, values.rows(), static_cast<char>(common_value_ >> (8 * byte)));
    }
    exceptions_.for_each([&from, to](std::size_t row) { to[row] = *from++; });
  }
}

}  // namespace espalier::encoding
