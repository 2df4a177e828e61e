#pragma once

#include <espalier/error.h>

#include <cstddef>
#include <memory>

namespace espalier {

/// Unmaps memory through the C library and in whole pages, which is the only way that
/// ThreadSanitizer notices. Otherwise it would report the next use of those addresses as a race
/// with the last.
void unmap(void* memory, std::size_t bytes);

/// Owns an anonymous mapping. It reads as zeros, and takes no physical memory until it is touched.
class MappedMemory {
 public:
  [[nodiscard]] static Result<MappedMemory> reserve(std::size_t bytes);

  /// Asks for huge pages, which save page faults and TLB misses if the memory will be used densely.
  /// The first `small_bytes` keep small pages.
  void prefer_huge_pages(std::size_t small_bytes) const;
  /// Whether a forked child sees zeros in place of the contents. It does, unless the kernel or a
  /// sandbox has refused that.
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
