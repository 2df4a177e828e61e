// Shortens the holes in a text.
//
// A hole is a long run of NUL bytes. A log gets one at its start when it is truncated for rotation
// while its writer keeps its old offset, and in its middle when a crash extends the file without
// writing the data. Readers pass over NULs at the start of a line, but they hold a whole line in
// memory, so a hole of gigabytes has to be cut down before it reaches them.
//
// The import history stores hashes of the text that comes out of here. Shorter runs are therefore
// left exactly as they are, because earlier releases hashed them.
#pragma once

#include <cstdint>
#include <memory>

#include "formats/input/source.h"

namespace espalier::formats {

/// Formats that are read as tables shorten holes. A format that keeps every byte must not.
enum class Holes : std::uint8_t { keep, shorten };

/// A run of at least this many NULs at the start of the text is removed. It would otherwise fill
/// the part of the text by which the import history recognizes a file.
inline constexpr std::uint64_t shortest_leading_hole = 4096;
/// A run of NULs anywhere else is cut to this length.
inline constexpr std::uint64_t longest_inner_hole = std::uint64_t{64} << 20;

[[nodiscard]] std::unique_ptr<ByteStream> with_holes_shortened(std::unique_ptr<ByteStream> text);

}  // namespace espalier::formats
