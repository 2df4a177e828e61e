#include "buffer/store/zstd_dictionary.h"

#include <zstd.h>

#include <new>

#include "base/invariant.h"

namespace espalier::buffer {

ZstdDictionary::ZstdDictionary(std::uint8_t number, std::uint32_t family, std::string content,
                               std::optional<int> level)
    : number_(number), family_(family), content_(std::move(content)) {
  INVARIANT(content_.starts_with('\0') && content_.size() <= max_bytes);
  decompression_.reset(ZSTD_createDDict(content_.data(), content_.size()));
  if (level) compression_.reset(ZSTD_createCDict(content_.data(), content_.size(), *level));
  if (!decompression_ || (level && !compression_)) throw std::bad_alloc();
}

void ZstdDictionary::Free::operator()(ZSTD_CDict* dictionary) const { ZSTD_freeCDict(dictionary); }
void ZstdDictionary::Free::operator()(ZSTD_DDict* dictionary) const { ZSTD_freeDDict(dictionary); }

}  // namespace espalier::buffer
