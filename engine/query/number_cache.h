#pragma once

#include <vector>

#include "engine/catalog/catalog.h"

namespace espalier::engine {

/// The numbers that the ids of a fixed-size column's dictionary stand for, as a cell would hold
/// them. An id keeps its meaning only until the transaction ends. For one thread.
class NumberCache {
 public:
  NumberCache(const Relation& table, std::size_t column) : table_(&table), column_(column) {}

  /// Replaces each id by its number, and leaves alone what is not above zero.
  [[nodiscard]] Status look_up(std::span<std::int64_t> ids);

 private:
  struct Slot {
    std::int64_t id = 0;
    std::int64_t number = 0;
  };

  [[nodiscard]] Slot& slot_of(std::int64_t id) {
    return slots_[static_cast<std::size_t>(id) & (slots_.size() - 1)];
  }
  [[nodiscard]] Status fetch(std::int64_t id);

  const Relation* table_;
  std::size_t column_;
  std::vector<Slot> slots_ = std::vector<Slot>(64);  // It grows with the misses, by doubling.
  std::size_t misses_ = 0;
  std::string bytes_;
};

}  // namespace espalier::engine
