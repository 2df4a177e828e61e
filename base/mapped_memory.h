#pragma once

#include <espalier/error.h>

#include <cstddef>
#include <memory>

namespace espalier {

/// Zeroed memory that costs nothing until it is touched. A forked child sees it as zeros again.
class MappedMemory {
 public:
  [[nodiscard]] static Result<MappedMemory> reserve(std::size_t bytes);

  /// Fewer page faults and TLB misses, for memory that will be used densely.
  void prefer_huge_pages() const;
  [[nodiscard]] char* data() const { return memory_.get(); }

 private:
  struct Unmap {
    std::size_t bytes;
    void operator()(char* memory) const;
  };
  MappedMemory(char* memory, std::size_t bytes) : memory_(memory, Unmap{bytes}) {}

  std::unique_ptr<char, Unmap> memory_;
};

}  // namespace espalier
