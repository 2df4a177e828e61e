#include "encoding/column_codec.h"

#include <algorithm>
#include <array>

namespace espalier::encoding {
namespace {

constexpr std::array codec_table{
#define ESPALIER_CODEC(number, name, first_format) \
  CodecEntry{number, #name, first_format, &name##_codec},
#include "encoding/codecs.def"
#undef ESPALIER_CODEC
};

constexpr bool numbers_are_positions() {
  for (std::size_t position = 0; position < codec_table.size(); ++position) {
    if (codec_table[position].number != position) return false;
  }
  return true;
}

static_assert(numbers_are_positions() && codec_table.size() <= max_codecs,
              "a new codec takes the next unused number, up to 63");
static_assert(std::ranges::is_sorted(codec_table, {}, &CodecEntry::first_format),
              "a new codec goes at the end of the table, with the newest format version");
// Each release of a new format version adds a line like this one.
static_assert(std::ranges::count(codec_table, 1U, &CodecEntry::first_format) == 3,
              "format 1 is released, so a new codec needs a later format version");

}  // namespace

std::span<const CodecEntry> all_codecs() { return codec_table; }

std::span<const CodecEntry> codecs_of_format(std::uint32_t version) {
  assert(version >= 1);
  std::size_t count = codec_table.size();
  while (count > 1 && codec_table[count - 1].first_format > version) --count;
  return all_codecs().first(count);
}

CodecChoice choose_codec(std::span<const CodecEntry> codecs, PlanesView values, std::size_t period,
                         std::uint32_t format) {
  CodecChoice best;
  for (const CodecEntry& entry : codecs) {
    std::unique_ptr<CodecPlan> plan =
        entry.codec->analyze({values, period, best.plan.get(), format});
    if (plan) best = {entry.number, std::move(plan)};
  }
  assert(best.plan);
  return best;
}

Status decode_with_codec(std::size_t number, ByteReader& in, Planes values) {
  if (number >= codec_table.size()) return damaged("unknown codec {}", number);
  const CodecEntry& entry = codec_table[number];
  Status status = entry.codec->decode(in, values);
  // After a failed read the codec saw only zeros, so whatever it blames is not the cause.
  if (!in.ok()) status = check_reads(in);
  if (!status) return damaged("{} codec: {}", entry.name, status.error().message());
  return {};
}

Status skip_with_codec(std::size_t number, ByteReader& in, std::size_t width, std::size_t rows) {
  if (number >= codec_table.size() || codec_table[number].codec->skip == nullptr) {
    return decode_with_codec(number, in, PlaneBuffer(width, rows).planes());
  }
  codec_table[number].codec->skip(in, width, rows);
  return check_reads(in);
}

}  // namespace espalier::encoding
