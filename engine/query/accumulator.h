#pragma once

#include "engine/query/row_finder.h"

namespace espalier::engine {

using GroupNumber = std::uint32_t;

/// Computes one aggregate function for all groups, which are numbered from zero. Not thread-safe:
/// each worker has its own accumulators, which are merged afterwards.
class Accumulator {
 public:
  /// Fails if the column does not exist or its type does not support the function.
  [[nodiscard]] static Result<std::unique_ptr<Accumulator>> make(const BoundQuery& query,
                                                                 const Aggregate& aggregate);
  Accumulator() = default;
  Accumulator(const Accumulator&) = delete;
  Accumulator& operator=(const Accumulator&) = delete;
  virtual ~Accumulator() = default;

  /// Must be called before a new group number is used.
  virtual void resize(std::size_t groups) = 0;
  /// `groups` holds the group of each row, or a single group to which all the rows belong.
  [[nodiscard]] virtual Status add(const Selection& rows, std::span<const GroupNumber> groups) = 0;
  /// Merges in an accumulator for the same aggregate. Its group i is our group `groups[i]`.
  virtual void merge(const Accumulator& other, std::span<const GroupNumber> groups) = 0;

  /// The value is valid until the accumulator is next modified.
  [[nodiscard]] virtual Result<Value> result(GroupNumber group) const = 0;
  [[nodiscard]] virtual std::size_t memory_bytes() const = 0;
};

}  // namespace espalier::engine
