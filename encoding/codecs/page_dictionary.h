// Wide numbers of which a page has few kinds, such as ports or prices, as a list of the kinds and,
// for each row, a place in that list. Each of their planes would otherwise say the same again.
//
// The form is the number of kinds, their planes, and the planes of the places: one for up to 256
// kinds, else two.
#pragma once

#include <optional>

#include "base/bytes.h"
#include "buffer/page.h"
#include "encoding/byte_planes.h"

namespace espalier::encoding {

class PageDictionary {
 public:
  /// Nothing if there are too many kinds for it to pay.
  [[nodiscard]] static std::optional<PageDictionary> of(PlanesView planes);

  /// Whether it would compress clearly better than these planes.
  [[nodiscard]] bool beats(PlanesView rival) const;
  void pack(buffer::PackedPage& out) const;

 private:
  PageDictionary(std::span<const std::uint64_t> kinds, std::size_t width,
                 std::span<const std::uint16_t> places);
  [[nodiscard]] PlanesView kinds() const { return {kinds_.data(), kinds_.size() / count_, count_}; }
  [[nodiscard]] PlanesView places() const {
    return {places_.data(), places_.size() / rows_, rows_};
  }

  std::size_t count_;
  std::size_t rows_;
  std::string kinds_;  // In the order in which they first come, so the common ones tend to lead.
  std::string places_;
};

/// If the bytes make no sense, it fails the reader.
void unpack_palette(ByteReader& in, Planes planes);

}  // namespace espalier::encoding
