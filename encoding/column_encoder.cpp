#include "encoding/column_encoder.h"

#include <utility>

#include "encoding/bit_packing.h"
#include "encoding/codecs/delta.h"
#include "encoding/codecs/page_dictionary.h"
#include "encoding/run_length.h"

namespace espalier::encoding {
namespace {

constexpr std::uint8_t guess_bits = 3;
constexpr std::uint8_t differenced = 4;
constexpr std::uint8_t as_palette = 8;

/// Room for the rows that are kept of a run.
class KeptRows {
 public:
  [[nodiscard]] Planes planes(std::size_t width, std::size_t rows) {
    return {&bytes_[1], width, rows};
  }

 private:
  std::array<char, 1 + buffer::page_size + repeats_margin> bytes_;
};

/// Returns the flag of the form that it chose, or zero. It may change the planes.
std::uint8_t pack_kept(Planes kept, std::size_t period, buffer::PackedPage& out) {
  const std::optional<PageDictionary> palette = PageDictionary::of(kept);
  const std::size_t lag = choose_lag(kept, period);
  const std::uint64_t first = lag > 0 ? take_differences(kept, lag) : 0;
  if (palette && palette->beats(kept)) {
    palette->pack(out);
    return as_palette;
  }
  if (lag > 0) {
    append_varint(out.bytes, lag);
    append_varint(out.bytes, first);
  }
  pack_bits(kept, out);
  return lag > 0 ? differenced : 0;
}

void unpack_kept(ByteReader& in, std::uint8_t form, Planes kept) {
  if (form == as_palette) return unpack_palette(in, kept);
  if (form != differenced) return unpack_bits(in, kept);
  const std::uint64_t lag = in.varint();
  const std::uint64_t first = in.varint();
  in.require(lag > 0);
  unpack_bits(in, kept);
  if (in.ok()) add_up_differences(kept, lag, first);
}

}  // namespace

void encode_column(PlanesView planes, const PageContext& context, buffer::PackedPage& out) {
  const std::size_t flags_at = out.bytes.size();
  out.bytes += '\0';
  const std::optional<Predictor> guess = Predictor::best_for(planes, context.leader);
  KeptRows room;  // NOLINT(*-member-init): filled as far as it is used.
  const Planes kept = room.planes(planes.width(), guess ? guess->kept_rows() : planes.rows());
  if (guess) {
    guess->pack(out);
    guess->keep(planes, kept);
  } else {
    copy_bytes(kept.plane(0), planes.view());
  }
  const std::uint8_t form = pack_kept(kept, guess ? 0 : context.period, out);
  out.bytes[flags_at] = static_cast<char>(form | (guess ? std::to_underlying(guess->kind()) : 0));
}

void decode_column(ByteReader& in, const ReferenceColumn* leader, Planes planes) {
  const auto flags = in.fixed<std::uint8_t>();
  const auto form = static_cast<std::uint8_t>(flags & ~guess_bits);
  in.require(planes.rows() > 0 && (form == 0 || form == differenced || form == as_palette));
  if ((flags & guess_bits) == 0) return unpack_kept(in, form, planes);

  const auto kind = static_cast<Predictor::Kind>(flags & guess_bits);
  const Predictor guess = Predictor::unpack(in, kind, planes.rows(), leader);
  if (!in.ok()) return;
  KeptRows room;  // NOLINT(*-member-init): filled as far as it is used.
  const Planes kept = room.planes(planes.width(), guess.kept_rows());
  unpack_kept(in, form, kept);
  if (in.ok()) guess.restore(kept, planes);
}

}  // namespace espalier::encoding
