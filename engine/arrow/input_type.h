// The Arrow types that a column can take, parsed from an ArrowSchema.
#pragma once

#include <espalier/arrow_abi.h>
#include <espalier/schema.h>

#include <vector>

namespace espalier::engine::arrow {

/// The type of the values themselves, below any dictionary or run-end encoding.
struct ValueType {
  enum class Kind : std::uint8_t {
    null,
    boolean,
    signed_integer,
    unsigned_integer,
    real,
    decimal,
    date,
    time,
    timestamp,
    duration,
    bytes_with_offsets,
    byte_views,
    fixed_bytes,
  };

  Kind kind = Kind::null;
  /// The bytes in a value or, for bytes_with_offsets, in an offset.
  std::size_t width = 0;
  /// The column type that a new table gets.
  Type column_type = Type::text;
  std::string name{};  ///< As pyarrow would say it.
  /// For dates and times: the nanoseconds in one unit.
  std::int64_t unit_nanos = 0;
  /// For decimals: the digits after the point, which may be negative.
  int scale = 0;
  /// For timestamps: whether the type names a time zone.
  bool has_zone = false;

  /// Whether some values of this type, other than NULL, could be held by a column of that one.
  [[nodiscard]] bool suits(Type column) const;
};

/// A level of indirection between an array and its values.
struct Encoding {
  enum class Kind : std::uint8_t { dictionary, run_ends };

  Kind kind = Kind::dictionary;
  ValueType integers;  ///< The type of the indices or of the run ends.
};

struct InputField {
  std::string name;
  std::vector<Encoding> encodings{};  ///< The outermost first.
  ValueType values{};
};

/// Parses the schema of record batches. A type that no column can hold, a repeated name and a
/// malformed schema give ErrorCode::invalid_argument.
[[nodiscard]] Result<std::vector<InputField>> parse_fields(const ArrowSchema& schema);

}  // namespace espalier::engine::arrow
