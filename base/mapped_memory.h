#pragma once

#include <espalier/error.h>

#include <cstddef>
#include <memory>

namespace espalier {

/// Gives back a mapping in the one way that ThreadSanitizer follows: through the C library, and in
/// whole pages. Otherwise it takes the next use of those addresses for a race with the last.
void unmap(void* memory, std::size_t bytes);

/// Zeroed memory that costs nothing until it is touched.
class MappedMemory {
 public:
  [[nodiscard]] static Result<MappedMemory> reserve(std::size_t bytes);

  /// Fewer page faults and TLB misses, for memory that will be used densely.
  void prefer_huge_pages() const;
  /// Whether a forked child sees zeros again. It does, unless a sandbox refuses that.
  [[nodiscard]] bool is_wiped_in_children() const { return wiped_in_children_; }
  [[nodiscard]] char* data() const { return memory_.get(); }

 private:
  struct Unmap {
    std::size_t bytes;
    void operator()(char* memory) const { unmap(memory, bytes); }
  };
  MappedMemory(char* memory, std::size_t bytes, bool wiped_in_children)
      : memory_(memory, Unmap{bytes}), wiped_in_children_(wiped_in_children) {}

  std::unique_ptr<char, Unmap> memory_;
  bool wiped_in_children_;
};

}  // namespace espalier
