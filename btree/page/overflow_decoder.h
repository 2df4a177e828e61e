// Turns a chain of overflow pages back into its value. See overflow_page.h for the layout.
#pragma once

#include <string>

#include "btree/page/overflow_page.h"
#include "buffer/store/frame_coder.h"

namespace espalier::btree {

/// Takes the pages of one chain in order. It holds at most one compressed frame, and trusts no
/// length but the one in the OverflowRef, which it checks.
class OverflowDecoder {
 public:
  OverflowDecoder(OverflowRef value, buffer::FrameCoderPool& coders)
      : value_(value), coders_(coders) {}

  /// Fails if the reference itself is invalid. Call it first.
  [[nodiscard]] Status start() const;
  /// The page to pass to add(), or no_page once the value is complete.
  [[nodiscard]] PageId next_page() const { return next_; }
  /// Appends to `out` the bytes of the value that this overflow page completes, which are never
  /// more than one frame. After an error, `out` holds nothing of use.
  [[nodiscard]] Status add(const char* page, std::string& out);

 private:
  [[nodiscard]] Status add_compressed(const char* page, std::string& out);
  [[nodiscard]] std::unexpected<Error> damaged(std::string_view cause) const;

  OverflowRef value_;
  buffer::FrameCoderPool& coders_;
  PageId next_ = value_.first;
  std::size_t decoded_ = 0;
  // This is held from the first piece of a compressed frame to the last, and gathers them.
  std::optional<buffer::FrameCoderPool::Loan> coder_;
};

}  // namespace espalier::btree
