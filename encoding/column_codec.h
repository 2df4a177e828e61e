// The interface of the column codecs, and the table of them.
//
// A *codec* is one way to write a column of unsigned integers so that zstd compresses it well. It
// is the last stage of column_encoder.h. Each codec is one file in codecs/, which defines a
// ColumnCodec, and one line in codecs.def; codecs/plain.cpp is the smallest. The tests in
// tests/encoding/column_codec_test.cpp run on every codec in the table.
//
// To choose a codec, the encoder asks each in the table's order to analyze the column. A codec
// answers with a *plan* if it expects to beat the best plan so far, and the last plan is written.
//
// Codec numbers are stored, in the data file and in the log, so these rules hold:
//  - A new codec takes the next unused number, up to 63. A number is never reused or reordered.
//  - Once a codec is released, its decoder must read those bytes for ever. How it decides whether
//    to take a column may change at any time.
//  - A new codec is a new file format version, because an older release cannot read it. Its line
//    names the first version that has it, which must not be a released one. The encoder leaves it
//    out until espalier::format_version reaches that version; the tests run it at once.
//
// Codecs keep no state between calls, and run on several threads at once.
#pragma once

#include <limits>
#include <memory>
#include <span>

#include "buffer/page.h"
#include "encoding/byte_planes.h"
#include "encoding/decode_error.h"

namespace espalier::encoding {

/// How one codec would write one column. It may refer to the values that were analyzed, which
/// outlive it.
class CodecPlan {
 public:
  CodecPlan() = default;
  CodecPlan(const CodecPlan&) = delete;
  CodecPlan& operator=(const CodecPlan&) = delete;
  virtual ~CodecPlan() = default;

  /// Roughly the bytes that write() will take once zstd has compressed them. It is called only if
  /// a later codec wants to compare. See estimate_compressed_bytes() in bit_packing.h.
  [[nodiscard]] virtual double estimated_bytes() const = 0;
  /// Appends the encoded column to `out.bytes`, without the codec's number, the width or the number
  /// of rows. It must write at most 7/4 of what the values' own planes take, plus 32 bytes, for the
  /// whole page has to fit PackedPage::max_bytes.
  virtual void write(buffer::PackedPage& out) const = 0;
};

/// What a codec is given to analyze.
struct CodecInput {
  /// From one to max_rows rows, of one to eight bytes, in at most a page.
  PlanesView values;
  /// If not zero, each row probably resembles the one this many rows before it. See period.h.
  std::size_t period = 0;
  /// The best plan of the earlier codecs, if any.
  const CodecPlan* best = nullptr;
  /// The format version of the file that the column is for.
  std::uint32_t format = buffer::first_format;

  /// This reads the whole column, so rule a column out by cheaper tests first.
  [[nodiscard]] double bytes_to_beat() const {
    return best != nullptr ? best->estimated_bytes() : std::numeric_limits<double>::infinity();
  }
};

struct ColumnCodec {
  /// Returns a plan if the codec should replace the best so far, and otherwise null. It runs for
  /// every column of every page that is written, so it should say no quickly.
  std::unique_ptr<CodecPlan> (*analyze)(const CodecInput& input);
  /// Reads exactly what the plan wrote, and sets every row of `values`, which has the original
  /// width and rows. The bytes may be damaged: it must stay within `values` whatever they are, and
  /// return damaged("the cause") for what it cannot accept. The caller reports failed reads.
  Status (*decode)(ByteReader& in, Planes values);
  /// Gives each row of a column that the codec is made for. The tests take 1,000 rows of it, and
  /// require that the codec beats all those before it in the table.
  std::uint64_t (*example)(std::size_t row);
  /// Reads past what the plan wrote, for a query that does not need the column. It is optional:
  /// without it, the column is decoded and thrown away.
  void (*skip)(ByteReader& in, std::size_t width, std::size_t rows) = nullptr;
};

// Declares NAME_codec for each line of the table. The file codecs/NAME.cpp defines it.
#define ESPALIER_CODEC(number, name, first_format) extern const ColumnCodec name##_codec;
#include "encoding/codecs.def"
#undef ESPALIER_CODEC

/// The stored number has six bits.
inline constexpr std::size_t max_codecs = 64;

/// One line of codecs.def.
struct CodecEntry {
  std::uint8_t number;
  std::string_view name;
  std::uint32_t first_format;
  const ColumnCodec* codec;
};

/// The whole table, in which a codec's position is its number.
[[nodiscard]] std::span<const CodecEntry> all_codecs();
/// The leading part of the table that a file of this format version may hold.
[[nodiscard]] std::span<const CodecEntry> codecs_of_format(std::uint32_t version);

struct CodecChoice {
  std::uint8_t number = 0;
  std::unique_ptr<CodecPlan> plan;
};

/// `codecs` is a leading part of the table. The first codec takes any column, so there is always a
/// plan.
[[nodiscard]] CodecChoice choose_codec(std::span<const CodecEntry> codecs, PlanesView values,
                                       std::size_t period,
                                       std::uint32_t format = buffer::first_format);
/// Decodes with the codec of this stored number. An error names the codec.
[[nodiscard]] Status decode_with_codec(std::size_t number, ByteReader& in, Planes values);
/// Reads as far as decode_with_codec() would for a column of this width and these rows.
[[nodiscard]] Status skip_with_codec(std::size_t number, ByteReader& in, std::size_t width,
                                     std::size_t rows);

}  // namespace espalier::encoding
