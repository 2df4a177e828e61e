#include "buffer/store/image_contents.h"

#include <algorithm>

#include "base/result.h"

namespace espalier::buffer {

Status ImageContents::open(std::string_view image, std::size_t max_bytes) {
  TRY(list_segments(image, max_bytes, segments_));
  decompressed_.assign(segments_.size(), false);
  bytes_.resize(std::max(bytes_.size(), segments_.back().end()));
  return {};
}

Result<std::string_view> ImageContents::whole() {
  for (std::size_t segment = 0; segment < segments_.size(); ++segment) TRY(bytes_of(segment));
  return std::string_view(bytes_).substr(0, segments_.back().end());
}

Result<std::string_view> ImageContents::bytes_with(std::size_t section) {
  return bytes_of(segment_with(section));
}

std::size_t ImageContents::segment_with(std::size_t section) const {
  const auto after = std::ranges::upper_bound(segments_, section, {}, &Segment::first_section);
  return static_cast<std::size_t>(after - segments_.begin()) - 1;
}

Result<std::string_view> ImageContents::bytes_of(std::size_t segment) {
  const Segment& wanted = segments_[segment];
  if (!decompressed_[segment]) TRY(decompressor_.read_segment(wanted, bytes_, dictionaries_));
  decompressed_[segment] = true;
  return std::string_view(bytes_).substr(wanted.offset, wanted.length);
}

}  // namespace espalier::buffer
