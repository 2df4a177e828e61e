// A chain of overflow pages gives an error, or else exactly as many bytes as its reference says.
#include "base/invariant.h"
#include "btree/page/overflow_decoder.h"
#include "tests/fuzz/sample_pages.h"

namespace espalier::fuzz {
namespace {

using namespace btree;

std::string sample_value() {
  std::string value;
  for (std::size_t i = 0; value.size() < 20'000; ++i) value += std::to_string(i * i % 97) + ' ';
  return value;
}

/// The input starts with changes to a sound chain's length, cuts and codings. The rest of it is a
/// patch for the frame.
void fuzz(ByteReader in) {
  static const std::string value = sample_value();
  static buffer::FrameCoderPool coders;
  static const std::string sound(coders.borrow()->compress(value, 3).value());
  const auto length = static_cast<std::uint32_t>(value.size() ^ in.fixed<std::uint32_t>());
  const std::size_t piece_bytes = 1 + (in.fixed<std::uint16_t>() % overflow_piece_bytes);
  auto wrong_codings = in.fixed<std::uint32_t>();
  const std::string frame = patched(sound, in.rest());

  OverflowDecoder decoder({1, length}, coders);
  if (!decoder.start()) return;
  std::string out;
  ScratchPage page;
  for (std::string_view left = frame; decoder.next_page() != no_page; wrong_codings >>= 2) {
    const std::string_view piece = left.substr(0, piece_bytes);
    left.remove_prefix(piece.size());
    const PieceCoding right = left.empty() ? PieceCoding::frame_end : PieceCoding::frame_part;
    format_overflow(page.data(), piece,
                    static_cast<PieceCoding>(std::to_underlying(right) ^ (wrong_codings & 3)),
                    left.empty() ? no_page : decoder.next_page() + 1);
    if (!decoder.add(page.data(), out)) return;
  }
  INVARIANT(out.size() == length);
}

}  // namespace
}  // namespace espalier::fuzz

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  espalier::fuzz::fuzz(espalier::ByteReader({data, size}));
  return 0;
}
