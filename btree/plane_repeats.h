// Leaves out the rows that repeat the row before. A bitmap says which rows were kept.
#pragma once

#include <array>
#include <string>

#include "btree/planes.h"
#include "btree/row_page.h"

namespace espalier::btree {

/// Which rows of some planes differ from the row before, as the first does.
class ChangedRows {
 public:
  explicit ChangedRows(PlanesView planes);

  [[nodiscard]] std::size_t count() const { return count_; }
  void append_bitmap(std::string& out) const;
  /// `kept` has count() rows.
  void copy_to(Planes kept) const;

 private:
  PlanesView planes_;
  std::array<std::uint8_t, max_page_rows + 8> changed_;  // Zeros round it up to a whole word.
  std::size_t count_ = 0;
};

/// restore_repeats() reads a byte before the planes that were kept, and this many after them.
inline constexpr std::size_t repeats_margin = 16;

/// Zero if the first row was not kept.
[[nodiscard]] std::size_t count_kept(std::string_view bitmap, std::size_t rows);
void restore_repeats(std::string_view bitmap, PlanesView kept, Planes planes);

}  // namespace espalier::btree
