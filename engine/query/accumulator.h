#pragma once

#include "base/invariant.h"
#include "engine/query/row_finder.h"

namespace espalier::engine {

using GroupNumber = std::uint32_t;

/// Computes one measure of one group at a time, from what accumulators have spilled.
class Combiner {
 public:
  Combiner() = default;
  Combiner(const Combiner&) = delete;
  Combiner& operator=(const Combiner&) = delete;
  virtual ~Combiner() = default;

  /// Forgets the previous group.
  virtual void restart() = 0;
  /// Takes the next of the group's records, which come in ascending order of their bytes. Bytes
  /// that make no sense fail the reader.
  virtual void add(ByteReader& record) = 0;
  /// The value is valid until the next restart().
  [[nodiscard]] virtual Result<Value> result() const = 0;
};

/// Computes one measure for all groups, which are numbered from zero. Not thread-safe: each worker
/// has its own accumulators, which are merged afterwards.
class Accumulator {
 public:
  using RecordSink = std::function<void(std::string_view record)>;

  /// Fails if the column does not exist or its type does not support the function.
  [[nodiscard]] static Result<std::unique_ptr<Accumulator>> make(const BoundQuery& query,
                                                                 const Measure& asked);
  Accumulator() = default;
  Accumulator(const Accumulator&) = delete;
  Accumulator& operator=(const Accumulator&) = delete;
  virtual ~Accumulator() = default;

  /// Must be called before a new group number is used.
  virtual void resize(std::size_t groups) = 0;
  /// `groups` holds the group of each row, or a single group to which all the rows belong.
  [[nodiscard]] virtual Status add(const Selection& rows, std::span<const GroupNumber> groups) = 0;
  /// Adds rows that have not been read. Only an accumulator that counts rows may be given any.
  virtual void add_unread(GroupNumber /*group*/, std::size_t /*rows*/) { INVARIANT(false); }
  /// Merges in an accumulator for the same measure. Its group i is our group `groups[i]`.
  virtual void merge(const Accumulator& other, std::span<const GroupNumber> groups) = 0;

  /// The value is valid until the accumulator is next modified.
  [[nodiscard]] virtual Result<Value> result(GroupNumber group) = 0;
  [[nodiscard]] virtual std::size_t memory_bytes() const = 0;

  /// Writes the state of a group as any number of records, for the combiner.
  [[nodiscard]] virtual Status spill(GroupNumber group, const RecordSink& sink) const = 0;
  [[nodiscard]] virtual std::unique_ptr<Combiner> make_combiner() const = 0;
};

/// Calls `add(group, number)` for each cell that has no NULL flag. `groups` is as for
/// Accumulator::add().
void for_each_in_group(const ColumnCells& cells, std::span<const GroupNumber> groups,
                       const auto& add) {
  const std::size_t stride = groups.size() == 1 ? 0 : 1;
  for (std::size_t i = 0; i < cells.numbers.size(); ++i) {
    if (!cells.is_null(i)) add(groups[i * stride], cells.numbers[i]);
  }
}

// The accumulators that need more than a fixed amount of memory for each group.
[[nodiscard]] Result<std::unique_ptr<Accumulator>> make_distinct_counter(const BoundQuery& query,
                                                                         const Measure& measure);
[[nodiscard]] Result<std::unique_ptr<Accumulator>> make_percentile_finder(const BoundQuery& query,
                                                                          const Measure& measure);

}  // namespace espalier::engine
