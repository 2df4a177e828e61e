#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "bindings/sqlite/row_keys.h"
#include "bindings/sqlite/sorted_runs.h"

namespace espalier::sqlite {

struct SortKey {
  /// A position among the columns of a batch, or nothing for the row id.
  std::optional<std::size_t> column;
  bool descending = false;
};

/// A stable sort of rows into SQLite's order, in which a NaN is NULL and NULL is least.
///
/// It hashes each row to the bucket of its key, and sorts only the buckets. A GROUP BY with few
/// groups therefore makes almost no comparisons, and stores each key once. Whenever memory is full,
/// the buckets go to a scratch file as one run.
class RowSorter {
 public:
  RowSorter(const std::vector<Type>& types, std::vector<SortKey> keys, std::size_t memory_bytes);
  RowSorter(const RowSorter&) = delete;
  RowSorter& operator=(const RowSorter&) = delete;
  ~RowSorter() = default;

  [[nodiscard]] std::uint64_t rows() const { return rows_; }
  [[nodiscard]] Status add(const Batch& batch);
  /// Call this between the last add() and the first next().
  [[nodiscard]] Status finish();
  /// Returns some rows that have one key. They are valid until the next call.
  [[nodiscard]] Result<std::optional<Batch>> next();

 private:
  /// Each row is a cell with the difference from the previous row's id, and then its carried cells.
  struct BucketRows {
    [[nodiscard]] std::string_view view() const { return {bytes.get(), size}; }
    void grow(std::size_t least_capacity);

    std::unique_ptr<char[]> bytes;  // NOLINT(*-avoid-c-arrays): its room is not cleared.
    std::size_t size = 0;
    std::size_t capacity = 0;
    RowId last_id = 0;
  };
  /// The prefix orders the buckets by their first key, as far as eight bytes can.
  struct RankedBucket {
    std::uint64_t prefix;
    std::size_t number;
  };
  /// One column of the batch that next() returns.
  struct Output {
    Type type;
    std::vector<std::int64_t> numbers{};
    std::vector<std::string_view> strings{};
    std::vector<std::uint8_t> nulls{};

    /// Gives the first `count` rows one value.
    void fill(std::size_t count, const Value& value);
    /// Gives a row the next cell.
    void read(std::size_t row, ByteReader& cells);
  };

  [[nodiscard]] Type type_of(const SortKey& key) const {
    return key.column ? outputs_[*key.column].type : Type::int64;
  }
  [[nodiscard]] std::weak_ordering compare_keys(std::string_view a, std::string_view b) const;
  void encode_key(const Batch& batch, std::size_t row);
  [[nodiscard]] std::size_t find_bucket(const Batch& batch, std::size_t row);
  /// Fills row_hashes_ without reading any string, which is hashed by its address.
  void hash_keys(const Batch& batch);
  /// Whether two rows have the same numbers in their keys, and strings at the same addresses.
  [[nodiscard]] bool have_same_key(const Batch& batch, std::size_t a, std::size_t b) const;
  /// Fills row_buckets_.
  void find_buckets(const Batch& batch);
  void rank_buckets();
  [[nodiscard]] Status spill();
  [[nodiscard]] Result<std::optional<Bucket>> next_bucket();
  [[nodiscard]] Batch decode_rows();

  std::vector<SortKey> keys_;
  /// The columns whose values cannot be read back from the key.
  std::vector<std::size_t> carried_;
  std::size_t memory_bytes_;
  std::uint64_t rows_ = 0;

  CellWriter cells_;
  KeySet bucket_keys_;
  std::vector<BucketRows> buckets_;
  std::size_t bucket_bytes_ = 0;
  std::vector<std::size_t> row_buckets_;  // For each row of the batch that is being added.
  std::vector<std::uint64_t> row_hashes_;
  std::vector<std::uint32_t> latest_rows_;  // By hash.
  std::vector<RankedBucket> ranked_;
  std::size_t buckets_given_ = 0;
  std::optional<SortedRuns> runs_;

  Bucket current_;  // Its rows are those that next() has yet to return.
  RowId last_id_ = 0;
  std::vector<RowId> ids_;
  std::vector<Output> outputs_;
  std::vector<ColumnView> views_;
};

}  // namespace espalier::sqlite
