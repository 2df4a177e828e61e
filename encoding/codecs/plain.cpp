// The plain codec stores the values as they are. It takes any column, so it is the fallback that
// every other codec has to beat.
//
// The bytes are
//
//   values    bit-packed planes (bit_packing.h)
#include "encoding/bit_packing.h"
#include "encoding/column_codec.h"

namespace espalier::encoding {
namespace {

class PlainPlan final : public CodecPlan {
 public:
  explicit PlainPlan(PlanesView values) : values_(values) {}

  [[nodiscard]] double estimated_bytes() const override {
    return estimate_compressed_bytes(values_);
  }
  void write(buffer::PackedPage& out) const override { pack_bits(values_, out); }

 private:
  PlanesView values_;
};

std::unique_ptr<CodecPlan> analyze_plain(const CodecInput& input) {
  return std::make_unique<PlainPlan>(input.values);
}

std::uint64_t plain_example(std::size_t row) { return row * row * 7919 % 65521; }

}  // namespace

const ColumnCodec plain_codec{
    .analyze = analyze_plain, .decode = unpack_bits, .example = plain_example, .skip = skip_bits};

}  // namespace espalier::encoding
