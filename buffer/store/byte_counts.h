#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace espalier::buffer {

/// How often each byte occurs, for guessing what entropy coding would make of some bytes.
class ByteCounts {
 public:
  ByteCounts() = default;
  /// Up to 64 KiB are counted in all.
  explicit ByteCounts(std::string_view bytes);

  ByteCounts& operator+=(const ByteCounts& other);
  /// With a table of their own, which is included.
  [[nodiscard]] double coded_bytes() const;

 private:
  std::array<std::int32_t, 256> counts_{};
  std::int32_t total_ = 0;
};

}  // namespace espalier::buffer
