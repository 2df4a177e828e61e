#include "encoding/predictor.h"

#include "encoding/bit_packing.h"
#include "encoding/run_length.h"

namespace espalier::encoding {
namespace {

using RowFlags = std::array<std::uint8_t, max_rows>;

/// The rows before `first`, and those with a byte that is not `guess(plane, byte, row)`.
RowSet wrong_rows(PlanesView planes, std::size_t first, const auto& guess) {
  RowFlags flags;  // NOLINT(*-member-init): filled as far as there are rows.
  std::uint8_t* __restrict wrong = flags.data();
  const std::size_t rows = planes.rows();
  std::fill(std::fill_n(wrong, first, 1), wrong + rows, 0);
  for (std::size_t byte = 0; byte < planes.width(); ++byte) {
    const char* __restrict plane = planes.plane(byte);
    for (std::size_t row = first; row < rows; ++row) {
      wrong[row] |= static_cast<std::uint8_t>(plane[row] != guess(plane, byte, row));
    }
  }
  return RowSet(std::span(wrong, rows));
}

RowSet own_models(std::span<const std::uint16_t> models) {
  RowFlags flags;  // NOLINT(*-member-init): filled as far as there are rows.
  const auto rows = static_cast<std::uint16_t>(models.size());
  for (std::uint16_t row = 0; row < rows; ++row) flags[row] = models[row] == row ? 1 : 0;
  return RowSet(std::span(flags).first(rows));
}

/// The number that most of a sample has, if there is one; else any. Boyer and Moore's vote.
std::uint64_t likely_majority(PlanesView planes) {
  constexpr std::size_t voters = 24;
  std::uint64_t ahead = 0;
  for (std::size_t i = 0, lead = 0; i < voters; ++i) {
    const std::uint64_t number = planes.get(i * planes.rows() / voters);
    if (lead == 0) ahead = number;
    lead = number == ahead ? lead + 1 : lead - 1;
  }
  return ahead;
}

/// Gives each row of a plane the byte of its model. Those bytes start at `from`; returns their end.
const char* follow(const ReferenceColumn& leader, const char* from, char* __restrict plane) {
  // Apart from the plane, or each load would wait for the stores before it.
  std::array<char, max_rows> of_model;  // NOLINT(*-member-init): set for each model.
  leader.firsts.for_each([&](std::size_t row) { of_model[row] = *from++; });
#pragma GCC unroll 8
  for (const std::uint16_t model : leader.models) *plane++ = of_model[model];
  return from;
}

}  // namespace

std::vector<std::uint16_t> find_models(PlanesView leader) {
  constexpr std::size_t kinds = std::size_t{1} << 14;
  const std::size_t rows = leader.rows();
  const auto* lowest = reinterpret_cast<const std::uint8_t*>(leader.plane(0));
  std::vector<std::uint16_t> models(lowest, lowest + rows);  // At first, each row's kind.
  for (std::size_t row = 0; leader.width() > 1 && row < rows; ++row) {
    models[row] = (models[row] + (lowest[rows + row] * 256U)) % kinds;
  }
  std::array<std::uint16_t, kinds> first_of;  // NOLINT(*-member-init): set for each kind in use.
#pragma GCC unroll 8
  for (std::size_t row = rows; row-- > 0;) first_of[models[row]] = static_cast<std::uint16_t>(row);
#pragma GCC unroll 8
  for (std::uint16_t& model : models) model = first_of[model];
  return models;
}

ReferenceColumn::ReferenceColumn(PlanesView planes)
    : models(find_models(planes)), firsts(own_models(models)) {}

SizeEstimate::SizeEstimate(PlanesView planes, std::size_t rows)
    : rows_(rows), row_bits_(planes.width() == 1 ? std::min(bits_needed(planes.view()), 6U) : 8) {}

Predictor Predictor::by_row_before(PlanesView planes) {
  const auto guess = [](const char* plane, auto, std::size_t row) { return plane[row - 1]; };
  return {Kind::row_before, wrong_rows(planes, 1, guess)};
}

Predictor Predictor::by_usual(PlanesView planes) {
  const std::uint64_t usual = likely_majority(planes);
  const auto guess = [usual](auto, std::size_t byte, auto) {
    return static_cast<char>(usual >> (8 * byte));
  };
  return {Kind::usual, wrong_rows(planes, 0, guess), usual};
}

Predictor Predictor::by_leader(PlanesView planes, const ReferenceColumn& leader) {
  const auto guess = [models = leader.models.data()](const char* plane, auto, std::size_t row) {
    return plane[models[row]];
  };
  return {Kind::leader, wrong_rows(planes, 0, guess), 0, &leader};
}

std::optional<Predictor> Predictor::best_for(PlanesView planes, const ReferenceColumn* leader) {
  const SizeEstimate cost(planes, planes.rows());
  std::optional<Predictor> best;
  std::size_t least = cost.unguessed();
  const auto consider = [&](const Predictor& guess) {
    const std::size_t bits = cost.guessed(guess.wrong_.size(), guess.first_rows());
    if (bits >= least || guess.kept_rows() == 0) return;
    least = bits;
    best = guess;
  };
  consider(by_usual(planes));
  consider(by_row_before(planes));
  if (leader != nullptr) consider(by_leader(planes, *leader));
  return best;
}

void Predictor::pack(buffer::PackedPage& out) const {
  if (kind_ == Kind::usual) append_varint(out.bytes, usual_);
  wrong_.pack(out);
}

Predictor Predictor::unpack(ByteReader& in, Kind kind, std::size_t rows,
                            const ReferenceColumn* leader) {
  const std::uint64_t usual = kind == Kind::usual ? in.varint() : 0;
  const Predictor guess(kind, RowSet::unpack(in, rows), usual,
                        kind == Kind::leader ? leader : nullptr);
  in.require(guess.kept_rows() > 0 && guess.kept_rows() <= rows &&
             (kind != Kind::row_before || guess.wrong_.contains(0)) &&
             (kind != Kind::leader || leader != nullptr));
  return guess;
}

void Predictor::keep(PlanesView planes, Planes kept) const {
  for (std::size_t byte = 0; byte < planes.width(); ++byte) {
    char* to = kept.plane(byte);
    const auto take = [&to, from = planes.plane(byte)](std::size_t row) { *to++ = from[row]; };
    if (leader_ != nullptr) leader_->firsts.for_each(take);
    wrong_.for_each(take);
  }
}

void Predictor::restore(PlanesView kept, Planes planes) const {
  if (kind_ == Kind::row_before) return restore_repeats(wrong_.bitmap(), kept, planes);
  for (std::size_t byte = 0; byte < planes.width(); ++byte) {
    const char* from = kept.plane(byte);
    char* const to = planes.plane(byte);
    if (leader_ != nullptr) {
      from = follow(*leader_, from, to);
    } else {
      std::fill_n(to, planes.rows(), static_cast<char>(usual_ >> (8 * byte)));
    }
    wrong_.for_each([&from, to](std::size_t row) { to[row] = *from++; });
  }
}

}  // namespace espalier::encoding
