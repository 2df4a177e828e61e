#pragma once

namespace espalier::engine::arrow {

/// Releases an ArrowSchema, ArrowArray or ArrowArrayStream, unless that has been done.
template <class Struct>
void release(Struct& held) {
  if (held.release != nullptr) held.release(&held);
  held.release = nullptr;
}

/// Holds one of those structs, and releases it in the end.
template <class Struct>
class Owned {
 public:
  Owned() = default;
  /// Moves the struct here, and marks the original as released.
  explicit Owned(Struct& original) : held_(original) { original.release = nullptr; }
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  ~Owned() { release(held_); }

  [[nodiscard]] Struct* get() { return &held_; }
  [[nodiscard]] Struct& operator*() { return held_; }
  [[nodiscard]] Struct* operator->() { return &held_; }

 private:
  Struct held_{};
};

}  // namespace espalier::engine::arrow
