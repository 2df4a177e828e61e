// Finishes a GROUP BY whose groups do not fit in memory, by sorting.
//
// Whenever a GroupTable is full, the state of each of its groups is written as items for an
// external sort:
//
//   key        the group's values (sortable_value.h)
//   measure    4 bytes, big-endian: the position of a measure
//   record     what that measure's accumulator spills
//
// A group with no record is an item that has only the key. Sorting brings all the items of a group
// together, so each group is then finished in a fixed amount of memory, however large it is.

#pragma once

#include "engine/index/external_sorter.h"
#include "engine/query/group_table.h"

namespace espalier::engine {

/// Not thread-safe.
class SpilledGroups {
 public:
  SpilledGroups(ExternalSorter::OpenScratch open_scratch, std::size_t memory_bytes)
      : sorter_(std::move(open_scratch), memory_bytes) {}

  [[nodiscard]] bool empty() const { return empty_; }
  /// All the tables must have been made with the same query and options.
  [[nodiscard]] Status add(const GroupTable& table);
  /// Gives each group as its keys and then its measures. `model` is any table like those added.
  [[nodiscard]] Status finish(const GroupTable& model, const RowVisitor& visit) &&;

 private:
  [[nodiscard]] Status add_group(const GroupTable& table, GroupNumber group);

  ExternalSorter sorter_;
  bool empty_ = true;
  std::string item_;
  std::string buffer_;
};

}  // namespace espalier::engine
