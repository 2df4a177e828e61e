// Finds a percentile of a column in each group.
//
// A spilled record is a value (sortable_value.h) and a varint for how often it occurred. Each spill
// also has a record with NULL and the total. Those sort first, so the combiner knows which position
// it is looking for before the values begin.
#include <cmath>

#include "base/result.h"
#include "engine/query/accumulator.h"
#include "engine/query/float_order.h"
#include "engine/query/number_bag.h"
#include "engine/query/sortable_value.h"

namespace espalier::engine {
namespace {

/// Returns the position, from zero, of the percentile among `count` sorted values. The percentage
/// is first rounded to twelve decimals, so that 99.9% of 1,000 is 999 and not a little more.
std::uint64_t percentile_position(double percent, std::uint64_t count) {
  constexpr std::int64_t units_in_percent = 1'000'000'000'000;
  constexpr __int128 units_in_all = __int128{100} * units_in_percent;
  const __int128 units = std::llround(percent * static_cast<double>(units_in_percent));
  const auto needed =
      static_cast<std::uint64_t>(((units * count) + units_in_all - 1) / units_in_all);
  return std::max<std::uint64_t>(needed, 1) - 1;
}

class PercentileCombiner final : public Combiner {
 public:
  PercentileCombiner(Type type, double percent) : type_(type), percent_(percent) {}

  void restart() override {
    total_ = passed_ = 0;
    found_ = {};
  }
  void add(ByteReader& record) override {
    std::string unused;
    const Value value = read_sortable(record, type_, unused);
    const std::uint64_t count = record.varint();
    if (value.is_null()) {
      total_ += count;
      position_ = percentile_position(percent_, total_);
    } else if (passed_ <= position_) {
      found_ = value;
      passed_ += count;
    }
  }
  [[nodiscard]] Result<Value> result() const override { return found_; }

 private:
  Type type_;
  double percent_;
  std::uint64_t total_ = 0;
  std::uint64_t position_ = 0;
  std::uint64_t passed_ = 0;
  Value found_;
};

class PercentileFinder final : public Accumulator {
 public:
  PercentileFinder(const BoundQuery& query, std::size_t column, Type type, double percent)
      : reader_(*query.table, column, *query.kernels), type_(type), percent_(percent) {}

  void resize(std::size_t groups) override { bags_.resize(groups); }

  Status add(const Selection& rows, std::span<const GroupNumber> groups) override {
    for_each_in_group(TRY(reader_.read(rows)), groups,
                      [this, bags = bags_.data()](GroupNumber group, std::int64_t number) {
                        bags[group].add(number, bag_bytes_);
                      });
    return {};
  }

  void merge(const Accumulator& other, std::span<const GroupNumber> groups) override {
    const std::vector<NumberBag>& others = static_cast<const PercentileFinder&>(other).bags_;
    for (std::size_t i = 0; i < groups.size(); ++i) bags_[groups[i]].merge(others[i], bag_bytes_);
  }

  [[nodiscard]] Result<Value> result(GroupNumber group) override {
    const std::uint64_t count = bags_[group].size();
    if (count == 0) return Value();
    return value_of_number(type_, bags_[group].select(percentile_position(percent_, count)));
  }

  [[nodiscard]] std::size_t memory_bytes() const override {
    return (bags_.capacity() * sizeof(NumberBag)) + bag_bytes_;
  }

  Status spill(GroupNumber group, const RecordSink& sink) const override {
    std::string record;
    const auto write = [&](const Value& value, std::uint64_t count) {
      record.clear();
      append_sortable(record, value);
      append_varint(record, count);
      sink(record);
    };
    write(Value(), bags_[group].size());
    bags_[group].for_each([&](std::int64_t number, std::uint64_t count) {
      write(value_of_number(type_, number), count);
    });
    return {};
  }
  [[nodiscard]] std::unique_ptr<Combiner> make_combiner() const override {
    return std::make_unique<PercentileCombiner>(type_, percent_);
  }

 private:
  CellReader reader_;
  Type type_;
  double percent_;
  std::vector<NumberBag> bags_;
  std::size_t bag_bytes_ = 0;
};

}  // namespace

Result<std::unique_ptr<Accumulator>> make_percentile_finder(const BoundQuery& query,
                                                            const Measure& measure) {
  const Definition& table = query.table->definition;
  const std::size_t column = TRY(table.find_column(measure.column));
  const Type type = table.columns[column].column.type;
  if (holds_bytes(type)) {
    return fail(ErrorCode::invalid_argument,
                "column '{}' is of type {}, and only numbers, dates and times have percentiles",
                measure.column, type_name(type));
  }
  if (std::isnan(measure.percent) || measure.percent < 0 || measure.percent > 100) {
    return fail(ErrorCode::invalid_argument,
                "the percentile of column '{}' must be from 0 to 100, but is {}", measure.column,
                measure.percent);
  }
  return std::make_unique<PercentileFinder>(query, column, type, measure.percent);
}

}  // namespace espalier::engine
