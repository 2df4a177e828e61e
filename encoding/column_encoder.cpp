#include "encoding/column_encoder.h"

#include <utility>

#include "encoding/column_codec.h"
#include "encoding/predictor.h"
#include "encoding/run_length.h"

namespace espalier::encoding {
namespace {

// The two fields of the flags byte.
constexpr std::uint8_t predictor_mask = 0x03;
constexpr unsigned codec_shift = 2;
static_assert(max_codecs << codec_shift == 256);

/// Room for a residual, with the margins that expand_runs() reads on either side.
class ResidualBuffer {
 public:
  [[nodiscard]] Planes planes(std::size_t width, std::size_t rows) {
    assert(width * rows <= buffer::page_size);
    return {&bytes_[run_margin_before], width, rows};
  }

 private:
  std::array<char, run_margin_before + buffer::page_size + run_margin_after> bytes_;
};

void append_flags(std::uint8_t codec, std::uint8_t predictor, buffer::PackedPage& out) {
  out.bytes += static_cast<char>((codec << codec_shift) | predictor);
}

}  // namespace

void encode_column(PlanesView values, const PageContext& context, buffer::PackedPage& out) {
  const std::span<const CodecEntry> codecs = codecs_of_format(context.format);
  const std::optional<Predictor> predictor = Predictor::choose(values, context.reference);
  if (!predictor) {
    const CodecChoice choice = choose_codec(codecs, values, context.period, context.format);
    append_flags(choice.number, 0, out);
    choice.plan->write(out);
    return;
  }
  ResidualBuffer room;  // NOLINT(*-member-init): filled as far as it is used.
  const Planes residual = room.planes(values.width(), predictor->residual_rows());
  predictor->extract_residual(values, residual);
  // Dropping rows has broken any period.
  const CodecChoice choice = choose_codec(codecs, residual, 0, context.format);
  append_flags(choice.number, std::to_underlying(predictor->kind()), out);
  predictor->encode(out);
  choice.plan->write(out);
}

Status decode_column(ByteReader& in, const ReferenceColumn* reference, Planes values) {
  const auto flags = in.fixed<std::uint8_t>();
  TRY(check_reads(in));
  if (values.rows() == 0) return damaged("the column has no rows");
  const std::size_t codec = flags >> codec_shift;
  if ((flags & predictor_mask) == 0) return decode_with_codec(codec, in, values);

  Predictor predictor(static_cast<Predictor::Kind>(flags & predictor_mask), values.rows());
  TRY(within("predictor", predictor.decode(in, reference)));
  ResidualBuffer room;  // NOLINT(*-member-init): filled as far as it is used.
  const Planes residual = room.planes(values.width(), predictor.residual_rows());
  TRY(decode_with_codec(codec, in, residual));
  predictor.restore(residual, values);
  return {};
}

bool uses_reference(std::string_view encoded) {
  const auto flags = ByteReader(encoded).fixed<std::uint8_t>();
  return (flags & predictor_mask) == std::to_underlying(Predictor::Kind::reference_column);
}

Status skip_column(ByteReader& in, const ReferenceColumn* reference, std::size_t width,
                   std::size_t rows) {
  const auto flags = in.fixed<std::uint8_t>();
  if ((flags & predictor_mask) != 0) {
    Predictor predictor(static_cast<Predictor::Kind>(flags & predictor_mask), rows);
    TRY(within("predictor", predictor.decode(in, reference)));
    rows = predictor.residual_rows();
  }
  return skip_with_codec(flags >> codec_shift, in, width, rows);
}

}  // namespace espalier::encoding
