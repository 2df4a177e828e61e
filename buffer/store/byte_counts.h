#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace espalier::buffer {

/// A histogram of byte values. The compressor uses it to estimate what entropy coding would make of
/// a section, without running zstd on it.
class ByteCounts {
 public:
  ByteCounts() = default;
  /// A histogram may count up to 64 KiB in all, including what is added to it.
  explicit ByteCounts(std::string_view bytes);

  ByteCounts& operator+=(const ByteCounts& other);
  /// Estimates the size of the bytes under a code of their own, including the code's table.
  [[nodiscard]] double coded_bytes() const;

 private:
  std::array<std::int32_t, 256> counts_{};
  std::int32_t total_ = 0;
};

}  // namespace espalier::buffer
