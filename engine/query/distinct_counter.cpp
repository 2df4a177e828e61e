// Counts the distinct values of a column in each group. It spills each value as a record of its
// own (sortable_value.h), so that sorting brings equal values together.
#include "base/result.h"
#include "engine/query/accumulator.h"
#include "engine/query/key_reader.h"
#include "engine/query/number_set.h"
#include "engine/query/sortable_value.h"

namespace espalier::engine {
namespace {

class DistinctCombiner final : public Combiner {
 public:
  void restart() override {
    last_.clear();
    count_ = 0;
  }
  void add(ByteReader& record) override {
    const std::string_view value = record.bytes(record.rest().size());
    if (value == last_) return;
    last_ = value;
    ++count_;
  }
  [[nodiscard]] Result<Value> result() const override { return count_; }

 private:
  std::string last_;
  std::int64_t count_ = 0;
};

class DistinctValues final : public Accumulator {
 public:
  explicit DistinctValues(KeyReader reader) : reader_(std::move(reader)) {}

  void resize(std::size_t groups) override { sets_.resize(groups); }

  // The NULL of a text column is a code like any other, and is left out only at the end.
  Status add(const Selection& rows, std::span<const GroupNumber> groups) override {
    for_each_in_group(TRY(reader_.read(rows)), groups,
                      [this, sets = sets_.data()](GroupNumber group, std::int64_t code) {
                        sets[group].add(code, set_bytes_);
                      });
    return {};
  }

  void merge(const Accumulator& other, std::span<const GroupNumber> groups) override {
    const auto& from = static_cast<const DistinctValues&>(other);
    for (std::size_t i = 0; i < groups.size(); ++i) {
      from.sets_[i].for_each([&](std::int64_t code) {
        sets_[groups[i]].add(reader_.adopt(from.reader_, code), set_bytes_);
      });
    }
  }

  [[nodiscard]] Result<Value> result(GroupNumber group) override {
    const NumberSet& set = sets_[group];
    auto count = static_cast<std::int64_t>(set.size());
    if (holds_bytes(reader_.type()) && set.contains(ColumnCells::null_id)) --count;
    if (!reader_.has_strings()) return count;
    // A string that was found both by id and in a row has been counted twice.
    TRY(for_each_value(set, 1, [&](const Value& value) {
      const std::optional<std::int64_t> twin = reader_.find_code(value.bytes());
      if (twin && set.contains(*twin)) --count;
    }));
    return count;
  }

  [[nodiscard]] std::size_t memory_bytes() const override {
    return (sets_.capacity() * sizeof(NumberSet)) + set_bytes_ + reader_.memory_bytes();
  }

  Status spill(GroupNumber group, const RecordSink& sink) const override {
    std::string record;
    return for_each_value(sets_[group], INT64_MIN, [&](const Value& value) {
      if (value.is_null()) return;
      record.clear();
      append_sortable(record, value);
      sink(record);
    });
  }
  [[nodiscard]] std::unique_ptr<Combiner> make_combiner() const override {
    return std::make_unique<DistinctCombiner>();
  }

 private:
  Status for_each_value(const NumberSet& set, std::int64_t least_code,
                        const std::function<void(const Value&)>& visit) const {
    Status status;
    std::string buffer;
    set.for_each([&](std::int64_t code) {
      if (code < least_code || !status) return;
      if (const Result<Value> value = reader_.value(code, buffer)) {
        visit(*value);
      } else {
        status = std::unexpected(value.error());
      }
    });
    return status;
  }

  KeyReader reader_;
  std::vector<NumberSet> sets_;
  std::size_t set_bytes_ = 0;
};

}  // namespace

Result<std::unique_ptr<Accumulator>> make_distinct_counter(const BoundQuery& query,
                                                           const Measure& measure) {
  KeyReader reader = TRY(KeyReader::make(*query.table, {measure.column}, *query.kernels));
  return std::make_unique<DistinctValues>(std::move(reader));
}

}  // namespace espalier::engine
