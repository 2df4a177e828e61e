// Builds variable blocks (variable_block.h). The widths in a block depend on all of its values, so
// the rows are given twice: to a VariableLayout, which tells the size, and then to a
// VariableWriter.
#pragma once

#include <limits>
#include <optional>

#include "encoding/variables/variable_block.h"

namespace espalier::encoding {

/// The values of one slot for all the rows of a group. A single value stands for a constant slot.
using SlotValues = std::span<const std::uint64_t>;

/// Collects the number of rows in each group, and the least and greatest value in each slot.
class VariableLayout {
 public:
  void add(std::int64_t id, Variables row);
  void add(const VariableIndex::Run& run);
  /// Adds a whole group, of which only the id and the numbers of rows and words are read.
  void add(const VariableGroup& group, std::span<const SlotValues> slots);
  void add(const VariableLayout& other);

  [[nodiscard]] bool empty() const { return ranges_.empty() && !disagrees_; }
  /// The size of the block. If two rows of one template disagreed on their number of variables,
  /// which only damage can cause, it is more than any page holds.
  [[nodiscard]] std::size_t bytes() const;

 private:
  friend class VariableWriter;

  struct Range {
    std::uint64_t min = std::numeric_limits<std::uint64_t>::max();
    std::uint64_t max = 0;

    void add(std::uint64_t value) {
      min = std::min(min, value);
      max = std::max(max, value);
    }
    [[nodiscard]] std::size_t width() const { return bytes_needed(max - min); }
  };
  struct Group {
    std::int64_t id;
    std::size_t rows;
    std::size_t variables;
    std::size_t words;
    std::size_t first_range;  // Its slots are consecutive in ranges_.
  };
  struct Sizes {
    std::size_t record_width = 0;
    std::size_t body = 0;
  };

  /// Counts more rows in a group, and returns the ranges of its slots. Returns none if the group
  /// has no variables, or disagrees with its earlier rows.
  [[nodiscard]] std::span<Range> count_rows(std::int64_t id, std::size_t rows,
                                            std::size_t variables, std::size_t words);
  [[nodiscard]] std::size_t position_of(std::int64_t id) const;
  [[nodiscard]] std::span<const Range> ranges_of(const Group& group) const {
    return std::span(ranges_).subspan(group.first_range, group.variables);
  }
  [[nodiscard]] Sizes sizes_of(const Group& group) const;

  std::vector<Group> groups_;  // Sorted by id. Those without variables are not written.
  std::vector<Range> ranges_;
  bool disagrees_ = false;
};

/// Writes a block. The caller appends exactly the rows that the layout was given, and those of each
/// group in order. The layout must outlive the writer.
class VariableWriter {
 public:
  /// `to` must have room for layout.bytes().
  VariableWriter(const VariableLayout& layout, char* to);

  void append(std::int64_t id, Variables row);
  void append(const VariableIndex::Run& run);
  void append(const VariableGroup& group, std::span<const SlotValues> slots);

 private:
  struct Records {
    std::string_view slots;  // As written.
    char* next;
    std::size_t width;
  };

  const VariableLayout& layout_;
  std::vector<Records> records_;  // For each group of the layout.
};

/// A row to take out of a block, or to put into one.
struct RowInGroup {
  std::int64_t id = 0;  ///< The template, or zero for no row.
  std::size_t rank = 0;
};

/// Appends to `out` the block that results from removing one row and then inserting one, and
/// rewrites only the groups of those two. Returns false if `row` disagrees with its group.
[[nodiscard]] bool edit_block(std::string_view block, RowInGroup removed, RowInGroup inserted,
                              Variables row, std::string& out);

}  // namespace espalier::encoding
