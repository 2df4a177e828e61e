// The options and results of scans, aggregates and sorts. The calls themselves are in table.h.
#pragma once

#include <espalier/error.h>
#include <espalier/key.h>
#include <espalier/value.h>

#include <chrono>
#include <compare>
#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace espalier {

namespace engine {
class RowSource;
}

/// Row ids start at 1 and ascend. The id of a committed row never changes and is never reused.
using RowId = std::uint64_t;

/// The rows from `first` to `last`, both included. By default, all rows.
struct RowRange {
  RowId first = 1;
  RowId last = std::numeric_limits<RowId>::max();
};

/// The order in which filters, groups, min and max see the values of one column. NULL comes first.
/// Text and blobs go by their bytes. Zero equals minus zero, and all NaNs are equal and come last.
[[nodiscard]] std::weak_ordering compare(const Value& a, const Value& b);

enum class Operator : std::uint8_t {
  equal,
  not_equal,
  less,
  less_equal,
  greater,
  greater_equal,
  in,
  is_null,
  is_not_null,
  predicate,
  contains,                ///< The operand is a text; see Filter::contains().
  contains_ignoring_case,  ///< The same, but ASCII letters match in either case.
  /// The operands are a timestamp and, optionally, the name of a column that holds the time of day;
  /// see Filter::since().
  since,
  until,
};

/// Whether a search tells the upper and lower case of ASCII letters apart.
enum class LetterCase : std::uint8_t { matters, ignored };

/// Where a table keeps the time of each row: in a timestamp column, in a date column, or in a date
/// column and a time column together. Dates and times of day are taken as UTC. A row has no time if
/// either of its parts is NULL.
struct TimeColumns {
  std::string column;
  std::string time_of_day{};  ///< Empty, unless `column` is a date.
};

/// A condition on one column. As in SQL, a NULL in the column passes only `is_null`, and no
/// comparison with a NULL operand holds. A filter owns its operands.
///
/// An operand must be of the column's type, or the scan gives ErrorCode::invalid_argument. There
/// are two exceptions: int64 and float64 compare with each other by their exact values, and text
/// compares with blobs.
struct Filter {
  using Predicate = std::function<bool(const Value&)>;

  /// `op` is one of the six comparisons.
  [[nodiscard]] static Filter where(std::string column, Operator op, const Value& operand) {
    return {std::move(column), op, Row({&operand, 1})};
  }
  [[nodiscard]] static Filter in(std::string column, std::span<const Value> operands) {
    return {std::move(column), Operator::in, Row(operands)};
  }
  [[nodiscard]] static Filter is_null(std::string column) {
    return {std::move(column), Operator::is_null};
  }
  [[nodiscard]] static Filter is_not_null(std::string column) {
    return {std::move(column), Operator::is_not_null};
  }
  /// Passes the rows whose value `predicate` accepts. Its answer must depend on the value alone:
  /// for values in a dictionary, each thread calls it about once for each distinct value, and for
  /// others up to once a row. It is never given NULL, but may be given values of rows that are
  /// deleted or fail another filter. It must not use the transaction.
  ///
  /// It is called only within Scan::next() and the calls of Table that take it, and its exceptions
  /// pass through those. It runs on several threads at once unless Execution::threads is 1.
  ///
  /// If every value that it accepts must hold some literal text, add contains() for that text as
  /// another filter. The search is much faster, and the predicate then sees only what it finds.
  [[nodiscard]] static Filter matching(std::string column, Predicate predicate) {
    return {std::move(column), Operator::predicate, {}, std::move(predicate)};
  }
  /// Passes the rows whose text or blob holds these bytes anywhere.
  [[nodiscard]] static Filter contains(std::string column, std::string_view text,
                                       LetterCase letters = LetterCase::matters) {
    return where(
        std::move(column),
        letters == LetterCase::matters ? Operator::contains : Operator::contains_ignoring_case,
        text);
  }
  /// Passes the rows in which any text column holds these bytes.
  [[nodiscard]] static Filter search(std::string_view text,
                                     LetterCase letters = LetterCase::matters) {
    return contains({}, text, letters);
  }
  /// Passes the rows whose time is `from` or later.
  [[nodiscard]] static Filter since(const TimeColumns& time, Timestamp from) {
    return {time.column, Operator::since, Row({{Value(from), Value(time.time_of_day)}})};
  }
  /// Passes the rows whose time is before `end`.
  [[nodiscard]] static Filter until(const TimeColumns& time, Timestamp end) {
    return {time.column, Operator::until, Row({{Value(end), Value(time.time_of_day)}})};
  }

  /// For a predicate or a search, an empty name means that a row passes if any of its text columns
  /// does. The column `_layout` of an imported text log is left out.
  std::string column;
  Operator op = Operator::is_not_null;
  Row operands{};
  Predicate predicate{};
};

/// How a query is run. None of this changes which rows it finds.
struct Execution {
  /// The most threads to use, including the caller's. Zero means one for each core that the process
  /// may use. Extra threads start only once a scan has proved large, and work only during the
  /// caller's call.
  unsigned threads = 0;
  bool use_indexes = true;  ///< Whether an index may stand in for a scan, where it finds few rows.
  /// Whether the row pages that a scan loads stay in the cache. If they will not be wanted again,
  /// it is much quicker not to keep them, because only the columns in use are then unpacked.
  bool keep_pages = true;
};

/// What a query has done so far.
struct QueryReport {
  std::string index;             ///< The index that found the rows, if one did.
  std::uint64_t pages_read = 0;  ///< Row pages whose rows were looked at.
  /// Row pages that were ruled out, or only counted, by their least and greatest values.
  std::uint64_t pages_skipped = 0;
};

/// Some rows, column by column. It is a view of memory that its Scan owns.
struct Batch {
  std::span<const RowId> ids;
  std::span<const ColumnView> columns;

  [[nodiscard]] std::size_t size() const { return ids.size(); }
  /// NULL past the last row or column.
  [[nodiscard]] Value value(std::size_t position, std::size_t column) const {
    return column < columns.size() ? columns[column][position] : Value();
  }
  /// A copy, which owns its bytes. Empty past the last row.
  [[nodiscard]] Row row(std::size_t position) const;
};

/// Reads rows a batch at a time. It starts with one page, and reads further ahead as it goes on.
///
/// The scan's own transaction may write between calls. A batch that has been returned does not
/// change, and each later batch shows the writes made before it. The scan fails once its
/// transaction alters or truncates the table. A scan is part of its transaction, so the two must
/// not be used by different threads at once.
class Scan {
 public:
  Scan(Scan&& other) noexcept;
  Scan& operator=(Scan&& other) noexcept;
  Scan(const Scan&) = delete;
  Scan& operator=(const Scan&) = delete;
  ~Scan();

  /// Returns the next batch, which has at least one row, or nothing at the end. The batch is valid
  /// until the next call or until the scan is destroyed, even if its transaction ends.
  [[nodiscard]] Result<std::optional<Batch>> next();
  [[nodiscard]] QueryReport report() const;

 private:
  friend class Table;
  [[gnu::visibility("hidden")]] explicit Scan(std::shared_ptr<engine::RowSource> source);
  std::shared_ptr<engine::RowSource> source_;
};

struct ScanOptions {
  RowRange rows{};                     ///< Rows appended after the scan is opened are left out.
  std::vector<std::string> columns{};  ///< Those to read, in this order. Empty means all.
  bool ids_only = false;               ///< Reads no column, whatever `columns` says.
  std::vector<Filter> filters{};  ///< A row must pass them all. Their columns need not be read.
  Execution execution{};
};

/// A scan in index order gives one row at a time, on the caller's thread.
struct IndexScanOptions {
  /// A range of Keys made of the index's columns, such as KeyRange::prefix(Key{404}).
  KeyRange keys{};
  bool descending = false;
  std::vector<std::string> columns{};  ///< As in ScanOptions, like the next two.
  bool ids_only = false;
  std::vector<Filter> filters{};
};

/// An aggregate function, computed for each group. NULLs are ignored. If there are no values, a
/// count is 0 and the other functions give NULL.
struct Aggregate {
  enum class Function : std::uint8_t {
    count,  ///< An int64: of the column's values or, if no column is named, of rows.
    sum,    ///< Of int64, float64 or bool. A total past int64 gives ErrorCode::limit_exceeded.
    min,
    max,
    avg,  ///< A float64, of int64, float64 or bool.
  };

  Function function = Function::count;
  std::string column{};
};

/// Each row of the answer has the values of `group_by`, and then those of `aggregates`.
struct AggregateOptions {
  RowRange rows{};
  std::vector<Filter> filters{};
  /// The columns to group by. NULL forms a group too. If this is empty there is exactly one group,
  /// even if no row matches.
  std::vector<std::string> group_by{};
  std::vector<Aggregate> aggregates{};
  /// The position of the answer's column to sort by. Ties are ordered by `group_by`, and so are all
  /// groups if this is empty.
  std::optional<std::size_t> order_by{};
  /// Reverses the order of `order_by`, but not of its ties. Without `order_by`, it reverses the
  /// order of the groups.
  bool descending = false;
  std::size_t limit = std::numeric_limits<std::size_t>::max();  ///< The most groups to give.
  /// About the most memory to work in. What does not fit goes to nameless scratch files beside the
  /// database. See also Answer.
  std::uint64_t memory_bytes = std::uint64_t{1} << 30;
  Execution execution{};
};

struct SortOptions {
  ScanOptions scan{};
  std::size_t order_by = 0;  ///< A position among the scan's columns. Ties go by row id.
  bool descending = false;
  std::size_t limit = std::numeric_limits<std::size_t>::max();  ///< The most rows to give.
  std::uint64_t memory_bytes = std::uint64_t{1} << 30;          ///< As in AggregateOptions.
};

/// Asks for the rows with the latest times, newest first. Of rows with the same time, the one with
/// the higher id is the newer, so the answer for a log is its last lines. Rows with no time are
/// left out.
struct LatestOptions {
  TimeColumns time;
  std::size_t limit = std::numeric_limits<std::size_t>::max();  ///< The most rows to give.
  RowRange rows{};
  std::vector<std::string> columns{};  ///< Those to give, in this order. Empty means all.
  std::vector<Filter> filters{};
  std::uint64_t memory_bytes = std::uint64_t{1} << 30;  ///< As in AggregateOptions.
  Execution execution{};
};

/// Something to group rows by. NULL forms a group too.
struct GroupKey {
  enum class Kind : std::uint8_t { value, bucket, pattern };

  /// Groups by time. Buckets are `span` long and are counted from the start of 1970 in UTC. The
  /// key's value is a timestamp, the start of the bucket. A bucket with no rows has no group.
  [[nodiscard]] static GroupKey bucket(const TimeColumns& time, std::chrono::microseconds span) {
    return {time.column, Kind::bucket, span, time.time_of_day};
  }
  /// Groups texts by their pattern, which is the text with "<*>" in place of each variable part.
  /// Those are words with a digit, long hexadecimal words, numbers and addresses made of such
  /// words, and what stands between quotes. Runs of spaces count as one.
  [[nodiscard]] static GroupKey pattern(std::string column) {
    return {std::move(column), Kind::pattern};
  }

  std::string column;
  Kind kind = Kind::value;
  // These two are for buckets.
  std::chrono::microseconds span{};
  std::string time_of_day{};
};

/// Like Aggregate, with more functions.
struct Measure {
  enum class Function : std::uint8_t {
    // The first five are those of Aggregate.
    count,
    sum,
    min,
    max,
    avg,
    distinct,  ///< An int64: the exact number of different values, as compare() tells them apart.
    /// The least value that at least `percent` of the values do not exceed. It is exact, and is for
    /// any type but text and blobs.
    percentile,
  };

  [[nodiscard]] static Measure distinct(std::string column) {
    return {Function::distinct, std::move(column)};
  }
  [[nodiscard]] static Measure percentile(double percent, std::string column) {
    return {Function::percentile, std::move(column), percent};
  }

  Function function = Function::count;
  std::string column{};
  double percent = 50;  ///< From 0 to 100.
};

/// Like AggregateOptions, whose members these follow, but with more kinds of keys and aggregates.
/// Each row of the answer has the values of `keys`, and then those of `measures`.
struct GroupOptions {
  RowRange rows{};
  std::vector<Filter> filters{};
  std::vector<GroupKey> keys{};
  std::vector<Measure> measures{};
  std::optional<std::size_t> order_by{};
  bool descending = false;
  std::size_t limit = std::numeric_limits<std::size_t>::max();
  std::uint64_t memory_bytes = std::uint64_t{1} << 30;
  Execution execution{};
};

/// The members are as in AggregateOptions.
struct PatternOptions {
  std::string column = "message";
  RowRange rows{};
  std::vector<Filter> filters{};
  std::size_t limit = std::numeric_limits<std::size_t>::max();
  std::uint64_t memory_bytes = std::uint64_t{1} << 30;
  Execution execution{};
};

/// Receives the rows of an answer in order, on the caller's thread. The values are valid only
/// during the call. It must not use the transaction. An error that it returns ends the query, and
/// is the query's result.
using RowVisitor = std::function<Status(std::span<const Value> row)>;

/// A whole answer in memory. One that would take more than 1 GiB, and more than the query's
/// `memory_bytes`, gives ErrorCode::limit_exceeded. The calls that take a RowVisitor have no limit.
struct Answer {
  std::vector<Row> rows;
  QueryReport report;
};

}  // namespace espalier
