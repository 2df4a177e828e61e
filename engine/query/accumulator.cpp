#include "engine/query/accumulator.h"

#include <cmath>

#include "base/result.h"
#include "engine/query/float_order.h"

namespace espalier::engine {
namespace {

using Function = Measure::Function;

/// An aggregate function and the column that it applies to.
struct BoundMeasure {
  Function function;
  std::size_t column;
  const Column* definition;
};

// Each of the following structs is the running state of one group. add() takes a number from
// ColumnCells, merge() takes another worker's state, and result() gives the final value.

struct Tally {
  void add(std::int64_t /*number*/) { ++count; }
  void merge(const Tally& other) { count += other.count; }
  [[nodiscard]] Result<Value> result(const BoundMeasure& /*measure*/) const { return count; }

  std::int64_t count = 0;
};

/// Counts texts or blobs, for which NULL is a reserved id instead of a flag.
struct IdTally : Tally {
  void add(std::int64_t id) { count += id != ColumnCells::null_id ? 1 : 0; }
};

/// Sums in 128 bits, which no table has enough rows to overflow. Only the final sum must fit in
/// int64, so the outcome does not depend on the order of the rows.
struct IntegerTotal {
  void add(std::int64_t number) {
    total += number;
    ++count;
  }
  void merge(const IntegerTotal& other) {
    total += other.total;
    count += other.count;
  }
  [[nodiscard]] Result<Value> result(const BoundMeasure& measure) const {
    if (count == 0) return Value();
    if (measure.function == Function::avg) {
      return static_cast<long double>(total) / static_cast<long double>(count);
    }
    if (const auto sum = static_cast<std::int64_t>(total); sum == total) return sum;
    return fail(ErrorCode::limit_exceeded,
                "the sum of column '{}' overflows int64: it is about {:.4g}",
                measure.definition->name, static_cast<double>(total));
  }

  __int128 total = 0;
  std::int64_t count = 0;
  std::int64_t padding = 0;  // The state is spilled as bytes, so all of them must be set.
};

/// A compensated sum. `lost` collects the rounding error of each addition (Knuth's two-sum), so the
/// result hardly depends on the order of the rows.
struct FloatTotal {
  void add(std::int64_t number) {
    add_real(std::bit_cast<double>(sortable_float(number)));
    ++count;
  }
  void add_real(double real) {
    const double sum = total + real;
    const double share = sum - total;
    lost += (total - (sum - share)) + (real - share);
    total = sum;
  }
  void merge(const FloatTotal& other) {
    add_real(other.total);
    lost += other.lost;
    count += other.count;
  }
  [[nodiscard]] Result<Value> result(const BoundMeasure& measure) const {
    if (count == 0) return Value();
    if (std::isnan(total)) return std::numeric_limits<double>::quiet_NaN();
    const double sum = std::isfinite(lost) ? total + lost : total;
    return measure.function == Function::avg ? sum / static_cast<double>(count) : sum;
  }

  double total = 0;
  double lost = 0;
  std::int64_t count = 0;
};

struct Extremes {
  void add(std::int64_t number) { merge({number, number}); }
  void merge(const Extremes& other) {
    least = std::min(least, other.least);
    greatest = std::max(greatest, other.greatest);
  }
  [[nodiscard]] Result<Value> result(const BoundMeasure& measure) const {
    if (least > greatest) return Value();
    return value_of_number(measure.definition->type,
                           measure.function == Function::min ? least : greatest);
  }

  std::int64_t least = std::numeric_limits<std::int64_t>::max();
  std::int64_t greatest = std::numeric_limits<std::int64_t>::min();
};

/// A spilled State is one record that holds its bytes.
template <class State>
class StateCombiner final : public Combiner {
 public:
  explicit StateCombiner(const BoundMeasure& measure) : measure_(measure) {}

  void restart() override { state_ = {}; }
  void add(ByteReader& record) override { state_.merge(record.fixed<State>()); }
  [[nodiscard]] Result<Value> result() const override { return state_.result(measure_); }

 private:
  BoundMeasure measure_;
  State state_;
};

/// The base of accumulators that keep one fixed-size State for each group.
template <class State>
class StateArray : public Accumulator {
 public:
  explicit StateArray(const BoundMeasure& measure) : measure_(measure) {}

  void resize(std::size_t groups) final { states_.resize(groups); }
  void merge(const Accumulator& other, std::span<const GroupNumber> groups) final {
    const std::vector<State>& others = static_cast<const StateArray&>(other).states_;
    for (std::size_t i = 0; i < groups.size(); ++i) states_[groups[i]].merge(others[i]);
  }
  [[nodiscard]] Result<Value> result(GroupNumber group) final {
    return states_[group].result(measure_);
  }
  [[nodiscard]] std::size_t memory_bytes() const final {
    return states_.capacity() * sizeof(State);
  }
  Status spill(GroupNumber group, const RecordSink& sink) const final {
    sink({reinterpret_cast<const char*>(&states_[group]), sizeof(State)});
    return {};
  }
  [[nodiscard]] std::unique_ptr<Combiner> make_combiner() const final {
    return std::make_unique<StateCombiner<State>>(measure_);
  }

 protected:
  [[nodiscard]] State* states() { return states_.data(); }

 private:
  BoundMeasure measure_;
  std::vector<State> states_;
};

class RowCounter final : public StateArray<Tally> {
 public:
  RowCounter() : StateArray({}) {}

  Status add(const Selection& rows, std::span<const GroupNumber> groups) override {
    const auto each = static_cast<std::int64_t>(groups.size() == 1 ? rows.size() : 1);
    Tally* const tallies = states();
    for (const GroupNumber group : groups) tallies[group].count += each;
    return {};
  }
  void add_unread(GroupNumber group, std::size_t rows) override {
    states()[group].count += static_cast<std::int64_t>(rows);
  }
};

template <class State>
class NumberFolder final : public StateArray<State> {
 public:
  NumberFolder(const BoundQuery& query, const BoundMeasure& measure)
      : StateArray<State>(measure), reader_(*query.table, measure.column, *query.kernels) {}

  Status add(const Selection& rows, std::span<const GroupNumber> groups) override {
    const ColumnCells cells = TRY(reader_.read(rows));
    State* const states = this->states();
    if (groups.size() == 1) {
      State state = states[groups.front()];  // A copy can stay in registers.
      for (std::size_t i = 0; i < cells.numbers.size(); ++i) {
        if (!cells.is_null(i)) state.add(cells.numbers[i]);
      }
      states[groups.front()] = state;
      return {};
    }
    for_each_in_group(cells, groups, [states](GroupNumber group, std::int64_t number) {
      states[group].add(number);
    });
    return {};
  }

 private:
  CellReader reader_;
};

/// A record is a string. They come in order, so the least is the first and the greatest the last.
class StringCombiner final : public Combiner {
 public:
  explicit StringCombiner(const BoundMeasure& measure) : measure_(measure) {}

  void restart() override { best_.reset(); }
  void add(ByteReader& record) override {
    const std::string_view bytes = record.bytes(record.rest().size());
    if (!best_ || measure_.function == Function::max) best_ = bytes;
  }
  [[nodiscard]] Result<Value> result() const override {
    return best_ ? Value::from_bytes(measure_.definition->type, *best_) : Value();
  }

 private:
  BoundMeasure measure_;
  std::optional<std::string> best_;
};

/// Computes min or max of texts or blobs. Dictionary ids are not in value order, so it must decode
/// the values.
class StringExtreme final : public Accumulator {
 public:
  StringExtreme(const BoundQuery& query, const BoundMeasure& measure)
      : measure_(measure), decoder_(query.table, {&measure.column, 1}) {}

  void resize(std::size_t groups) override { best_.resize(groups); }

  Status add(const Selection& rows, std::span<const GroupNumber> groups) override {
    for (std::size_t done = 0; done < rows.size();) {
      const std::size_t count = TRY(decoder_.decode(rows.after(done)));
      const ColumnView& column = decoder_.batch().columns.front();
      for (std::size_t i = 0; i < count; ++i, ++done) {
        if (!column.is_null(i)) offer(groups[groups.size() == 1 ? 0 : done], column.strings[i]);
      }
    }
    return {};
  }

  void merge(const Accumulator& other, std::span<const GroupNumber> groups) override {
    const auto& others = static_cast<const StringExtreme&>(other).best_;
    for (std::size_t i = 0; i < groups.size(); ++i) {
      if (others[i]) offer(groups[i], *others[i]);
    }
  }

  [[nodiscard]] Result<Value> result(GroupNumber group) override {
    return best_[group] ? Value::from_bytes(measure_.definition->type, *best_[group]) : Value();
  }
  [[nodiscard]] std::size_t memory_bytes() const override {
    return (best_.capacity() * sizeof(std::optional<std::string>)) + string_bytes_;
  }
  Status spill(GroupNumber group, const RecordSink& sink) const override {
    if (const std::optional<std::string>& best = best_[group]) sink(*best);
    return {};
  }
  [[nodiscard]] std::unique_ptr<Combiner> make_combiner() const override {
    return std::make_unique<StringCombiner>(measure_);
  }

 private:
  void offer(GroupNumber group, std::string_view bytes) {
    std::optional<std::string>& best = best_[group];
    if (best && (measure_.function == Function::min ? bytes >= *best : bytes <= *best)) return;
    string_bytes_ -= best ? best->capacity() : 0;
    best = bytes;
    string_bytes_ += best->capacity();
  }

  BoundMeasure measure_;
  RowDecoder decoder_;
  std::vector<std::optional<std::string>> best_;
  std::size_t string_bytes_ = 0;
};

}  // namespace

Result<std::unique_ptr<Accumulator>> Accumulator::make(const BoundQuery& query,
                                                       const Measure& asked) {
  const Function function = asked.function;
  if (function == Function::distinct) return make_distinct_counter(query, asked);
  if (function == Function::percentile) return make_percentile_finder(query, asked);
  if (function == Function::count && asked.column.empty()) return std::make_unique<RowCounter>();
  const Definition& table = query.table->definition;
  const std::size_t column = TRY(table.find_column(asked.column));
  const BoundMeasure measure{function, column, &table.columns[column].column};
  const Type type = measure.definition->type;

  if (function == Function::count) {
    if (holds_bytes(type)) return std::make_unique<NumberFolder<IdTally>>(query, measure);
    return std::make_unique<NumberFolder<Tally>>(query, measure);
  }
  if (function == Function::min || function == Function::max) {
    if (holds_bytes(type)) return std::make_unique<StringExtreme>(query, measure);
    return std::make_unique<NumberFolder<Extremes>>(query, measure);
  }
  if (type == Type::float64) return std::make_unique<NumberFolder<FloatTotal>>(query, measure);
  if (type == Type::int64 || type == Type::boolean) {
    return std::make_unique<NumberFolder<IntegerTotal>>(query, measure);
  }
  return fail(ErrorCode::invalid_argument,
              "column '{}' is of type {}, and only int64, float64 and bool have {}", asked.column,
              type_name(type), function == Function::sum ? "a sum" : "an average");
}

}  // namespace espalier::engine
