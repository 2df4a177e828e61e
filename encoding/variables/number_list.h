// Stores a list of unsigned numbers whose length the decoder knows. A page has many such lists, one
// or two for each slot of each template, so short ones must cost little. A list of none takes no
// bytes, and a list of one is a varint. Any other is
//
//   form    1 byte   bits 0-3: the form, below; bits 4-7: the *shift*
//   base    varint
//
// and then, depending on the form:
//
//   0       nothing. Every number equals the base.
//   1-8     each number's offset from the base, in byte planes of this width. With fewer than
//           least_coded_numbers they are stored as they are, and otherwise by encode_column().
//   9       The base is the first number. Each later one is a zigzag varint of its difference from
//           the one before.
//
// The low `shift` bits of every offset or difference are zero, and are left out.
#pragma once

#include <span>

#include "buffer/page.h"
#include "encoding/decode_error.h"

namespace espalier::encoding {

inline constexpr std::size_t least_coded_numbers = 16;

/// Roughly the bits that a list takes once it has been encoded and compressed.
[[nodiscard]] std::size_t estimate_list_bits(std::span<const std::uint64_t> numbers);

/// A list has at most max_rows numbers.
void encode_list(std::span<const std::uint64_t> numbers, buffer::PackedPage& out);
[[nodiscard]] Status decode_list(ByteReader& in, std::span<std::uint64_t> numbers);
/// Reads as far as decode_list() would, but faster, and checks less.
[[nodiscard]] Status skip_list(ByteReader& in, std::size_t count);

/// Whether the list that comes next, of `count` numbers, says that they are all equal.
[[nodiscard]] bool next_list_is_constant(const ByteReader& in, std::size_t count);
/// Reads such a list, and returns its number.
[[nodiscard]] std::uint64_t decode_constant_list(ByteReader& in, std::size_t count);

}  // namespace espalier::encoding
