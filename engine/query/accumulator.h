#pragma once

#include "engine/query/row_finder.h"

namespace espalier::engine {

using GroupNumber = std::uint32_t;

/// One aggregate, for every group. For one thread.
class Accumulator {
 public:
  /// Fails if the aggregate does not suit its column.
  [[nodiscard]] static Result<std::unique_ptr<Accumulator>> make(const BoundQuery& query,
                                                                 const Aggregate& aggregate);
  Accumulator() = default;
  Accumulator(const Accumulator&) = delete;
  Accumulator& operator=(const Accumulator&) = delete;
  virtual ~Accumulator() = default;

  /// Comes before any use of a new group.
  virtual void resize(std::size_t groups) = 0;
  /// `groups` has that of each row, or just one for them all.
  [[nodiscard]] virtual Status add(const Selection& rows, std::span<const GroupNumber> groups) = 0;
  /// Adds what another of the same aggregate has. `groups` has our number for each of its groups.
  virtual void merge(const Accumulator& other, std::span<const GroupNumber> groups) = 0;

  /// The value lives until the accumulator changes.
  [[nodiscard]] virtual Result<Value> result(GroupNumber group) const = 0;
  [[nodiscard]] virtual std::size_t memory_bytes() const = 0;
};

}  // namespace espalier::engine
