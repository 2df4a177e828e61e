#pragma once

#include <vector>

#include "engine/catalog/catalog.h"

namespace espalier::engine {

/// A direct-mapped cache from dictionary ids to numbers, for a fixed-size column that has a
/// dictionary. The numbers are in the form that a cell would store. It is not thread-safe, and must
/// not outlive its transaction, because ids are stable only that long.
class NumberCache {
 public:
  NumberCache(const Relation& table, std::size_t column) : table_(&table), column_(column) {}

  /// Replaces each positive id with its number. Other entries are left unchanged.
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
  std::vector<Slot> slots_ = std::vector<Slot>(64);  // Doubles as misses accumulate.
  std::size_t misses_ = 0;
  std::string bytes_;
};

}  // namespace espalier::engine
