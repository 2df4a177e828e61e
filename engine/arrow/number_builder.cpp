// Builds the columns of fixed-size types, and that of the row ids.
#include "base/result.h"
#include "engine/arrow/column_builder.h"
#include "engine/query/cell_reader.h"
#include "engine/row/cell_coding.h"

namespace espalier::engine::arrow {
namespace {

class NumberBuilder final : public ColumnBuilder {
 public:
  NumberBuilder(const ScanPlan& plan, const Field& field) : plan_(plan), field_(field) {
    if (!field.column) return;
    reader_.emplace(*plan.table, *field.column, best_kernels(), CellReader::Floats::as_stored);
  }

  Result<std::size_t> add(const Selection& rows, std::size_t /*allowance*/) override {
    const std::size_t start = numbers_.size();
    if (!reader_) {
      add_ids(rows);
      return rows.size();
    }
    const ColumnCells cells = TRY(reader_->read(rows));
    numbers_.insert(numbers_.end(), cells.numbers.begin(), cells.numbers.end());
    if (!cells.nulls.empty()) {
      nulls_.resize(start);
      nulls_.insert(nulls_.end(), cells.nulls.begin(), cells.nulls.end());
    }
    const std::span added = std::span(numbers_).subspan(start);
    if (field_.type == Type::float64) std::ranges::transform(added, added.begin(), sortable_float);
    if (const std::size_t at = find_unfit(added); at < added.size()) {
      return unfit(added[at], rows.page->id_at(rows.first + rows.offsets[at]));
    }
    return rows.size();
  }

  Status add(const Value& value, RowId id) override {
    if (value.is_null()) {
      nulls_.resize(numbers_.size());
      nulls_.push_back(1);
    }
    numbers_.push_back(value.number());
    return find_unfit({&numbers_.back(), 1}) == 0 ? unfit(value.number(), id) : Status();
  }

  void truncate(std::size_t rows) override {
    numbers_.resize(rows);
    nulls_.resize(std::min(rows, nulls_.size()));
  }

  ColumnLayout lay_out(RecordBatch& batch) override {
    const std::size_t rows = numbers_.size();
    ArrayLayout layout{rows, nulls_.size() - std::ranges::count(nulls_, 0)};
    if (layout.null_count > 0) layout.validity = batch.place(divide_up(rows, 8));
    const std::size_t width = field_.type == Type::date ? 4 : 8;
    layout.values = batch.place(field_.type == Type::boolean ? divide_up(rows, 8) : rows * width);
    return {layout};
  }

  void write(const ColumnLayout& layout, char* block) override {
    if (layout.array.null_count > 0) {
      nulls_.resize(numbers_.size());
      write_bitmap(block + layout.array.validity, nulls_, std::logical_not());
    }
    char* values = block + layout.array.values;
    if (field_.type == Type::boolean) {
      write_bitmap(values, numbers_, [](std::int64_t number) { return number != 0; });
    } else if (field_.type == Type::date) {
      write_as<std::int32_t>(values);
    } else {
      write_as<std::int64_t>(values);
    }
    truncate(0);
  }

 private:
  void add_ids(const Selection& rows) {
    // A page stores its row ids as ranges, which ascend as the offsets do.
    auto range = rows.page->ids().begin();
    std::size_t before_range = 0;
    for (const std::uint16_t offset : rows.offsets) {
      const std::size_t position = rows.first + offset;
      for (; position - before_range > range->last - range->first; ++range) {
        before_range += range->last - range->first + 1;
      }
      numbers_.push_back(static_cast<std::int64_t>(range->first + (position - before_range)));
    }
  }

  /// Returns the position of the first number that the Arrow type cannot hold, or else the size.
  [[nodiscard]] std::size_t find_unfit(std::span<const std::int64_t> numbers) const {
    if (field_.type != Type::date && field_.type != Type::time) return numbers.size();
    using Days = std::numeric_limits<std::int32_t>;
    const NumberRange fit = field_.type == Type::date ? NumberRange{Days::min(), Days::max()}
                                                      : NumberRange{0, micros_per_day - 1};
    const auto is_unfit = [fit](std::int64_t n) { return n < fit.least || n > fit.greatest; };
    return static_cast<std::size_t>(std::ranges::find_if(numbers, is_unfit) - numbers.begin());
  }

  [[nodiscard]] std::unexpected<Error> unfit(std::int64_t number, RowId id) const {
    return plan_.bad_value(
        field_, id,
        field_.type == Type::date
            ? fmt::format("is {} days from 1970, which is beyond Arrow's date32", number)
            : fmt::format("is {}, but Arrow's times of day end before 24:00",
                          to_text(Value::from_number(Type::time, number))));
  }

  template <class Number>
  void write_as(char* to) const {
    const auto narrow = [](std::int64_t number) { return static_cast<Number>(number); };
    std::ranges::transform(numbers_, reinterpret_cast<Number*>(to), narrow);
    RecordBatch::pad(to + (numbers_.size() * sizeof(Number)));
  }

  const ScanPlan& plan_;
  const Field& field_;
  std::optional<CellReader> reader_;   // Empty for the row ids.
  std::vector<std::int64_t> numbers_;  // Value::number() of each staged row.
  std::vector<std::uint8_t> nulls_;    // It may end early, if no later row is NULL.
};

}  // namespace

std::unique_ptr<ColumnBuilder> make_number_builder(const ScanPlan& plan, const Field& field) {
  return std::make_unique<NumberBuilder>(plan, field);
}

}  // namespace espalier::engine::arrow
