// The public calls that take Arrow data in. They write rows only through the public API.
#include <espalier/arrow.h>
#include <espalier/table.h>
#include <espalier/time_doubts.h>

#include <cerrno>
#include <system_error>

#include "base/at_exit.h"
#include "base/result.h"
#include "engine/arrow/column_importer.h"
#include "engine/arrow/owned.h"

namespace espalier::engine::arrow {
namespace {

/// A large batch is converted and inserted in steps of about this many cells, which stay in the
/// processor's cache.
constexpr std::size_t cells_per_step = std::size_t{1} << 16;

std::vector<Column> columns_for(std::span<const InputField> fields) {
  std::vector<Column> columns;
  columns.reserve(fields.size());
  for (const InputField& field : fields) columns.push_back({field.name, field.values.column_type});
  return columns;
}

/// What retention must allow for once a column has taken values of this type. As in an import, a
/// date has no zone.
TimeDoubts doubts_raised(const ValueType& values, Type column) {
  if (values.kind == ValueType::Kind::null) return {};
  if (column != Type::timestamp) return {.zoneless = column == Type::date};
  return {.zoneless = !values.has_zone, .has_dates = values.kind == ValueType::Kind::date};
}

/// Turns what a callback of a stream has returned into a Status.
Status status_of_call(ArrowArrayStream& stream, int code) {
  if (code == 0) return {};
  if (std::optional<Error> ours = arrow_stream_error(stream)) return std::unexpected(*ours);
  const char* message = stream.get_last_error != nullptr ? stream.get_last_error(&stream) : nullptr;
  return fail(code == EINVAL ? ErrorCode::invalid_argument : ErrorCode::io,
              "the Arrow stream failed: {}",
              message != nullptr ? message : std::generic_category().message(code));
}

Result<std::vector<InputField>> read_fields(ArrowArrayStream& stream) {
  if (stream.release == nullptr || stream.get_schema == nullptr || stream.get_next == nullptr) {
    return fail(ErrorCode::invalid_argument, "the Arrow stream has been released or consumed");
  }
  // What a failed call leaves in its output is undefined, and must not be released.
  ArrowSchema given{};
  TRY(status_of_call(stream, stream.get_schema(&stream, &given)));
  Owned<ArrowSchema> schema(given);
  return parse_fields(*schema);
}

class Appender {
 public:
  Appender(Transaction& txn, const ArrowAppendOptions& options) : txn_(txn), options_(options) {}

  Result<std::uint64_t> run(std::string_view name, ArrowArrayStream& stream) {
    const std::vector<InputField> fields = TRY(read_fields(stream));
    const Savepoint start = TRY(in_turn([&] { return txn_.savepoint(); }));
    bool is_done = false;
    const AtExit undo_unless_done([&] {
      // If this fails, the transaction has been rolled back or the database has stopped.
      if (!is_done) std::ignore = in_turn([&] { return txn_.rollback_to(start); });
    });
    TRY(in_turn([&] { return open_table(name, fields); }));
    while (true) {
      ArrowArray given{};
      TRY(status_of_call(stream, stream.get_next(&stream, &given)));
      if (given.release == nullptr) break;
      Owned<ArrowArray> batch(given);
      TRY(append_batch(*batch, std::ssize(fields)));
    }
    is_done = true;
    return rows_;
  }

 private:
  template <class Step>
  auto in_turn(const Step& step) -> decltype(step()) {
    const std::scoped_lock turn(options_.transaction_mutex);
    return step();
  }

  Status open_table(std::string_view name, std::span<const InputField> fields) {
    Result<Table> opened = txn_.open_table(name);
    if (!opened && opened.error().code() == ErrorCode::not_found && options_.create_table) {
      opened = txn_.create_table(name, columns_for(fields));
    }
    table_ = TRY(std::move(opened));
    // A transaction that cannot write is refused before the stream is read, even an empty one.
    TRY(table_->insert_batch(txn_, {}));
    return match_columns(TRY(table_->schema(txn_)), fields);
  }

  Status match_columns(const Schema& schema, std::span<const InputField> fields) {
    for (const Column& column : schema.columns) importers_.emplace_back(column.type);
    for (std::size_t child = 0; child < fields.size(); ++child) {
      const InputField& field = fields[child];
      const std::optional<std::size_t> column = schema.find_column(field.name);
      if (!column) {
        return fail(ErrorCode::not_found, "table '{}' has no column '{}', which the Arrow data has",
                    table_->name(), field.name);
      }
      const Type type = schema.columns[*column].type;
      if (!field.values.suits(type)) {
        return fail(ErrorCode::invalid_argument,
                    "column '{}' holds {}, and cannot take the Arrow type {}", field.name,
                    type_name(type), field.values.name);
      }
      TRY(add_time_doubts(txn_, table_->name(), field.name, doubts_raised(field.values, type)));
      importers_[*column] = ColumnImporter(type, field, child);
    }
    return {};
  }

  Status append_batch(const ArrowArray& array, std::int64_t fields) {
    const std::optional<InputArray> batch = InputArray::checked(&array, 1, fields);
    if (!batch) {
      return fail(ErrorCode::invalid_argument,
                  "the Arrow batch after {} rows is malformed: it is not a struct of {} columns",
                  rows_, fields);
    }
    const auto step = static_cast<std::int64_t>(cells_per_step / importers_.size());
    std::vector<ColumnView> columns;
    for (std::int64_t first = 0; first < batch->length(); first += step) {
      const auto count = static_cast<std::size_t>(std::min(step, batch->length() - first));
      columns.clear();
      for (ColumnImporter& importer : importers_) {
        columns.push_back(TRY(importer.read({*batch, first, count, rows_})));
      }
      TRY(in_turn([&] { return table_->insert_batch(txn_, columns); }));
      rows_ += count;
      if (batch->length() - first > step) TRY(report_progress());
    }
    return report_progress();
  }

  [[nodiscard]] Status report_progress() const {
    return options_.on_progress ? options_.on_progress(rows_) : Status();
  }

  Transaction& txn_;
  const ArrowAppendOptions& options_;
  std::optional<Table> table_;
  std::vector<ColumnImporter> importers_;  // One for each column of the table.
  std::uint64_t rows_ = 0;
};

}  // namespace
}  // namespace espalier::engine::arrow

namespace espalier {

Result<Schema> schema_from_arrow(const ArrowSchema& schema) {
  return Schema{engine::arrow::columns_for(TRY(engine::arrow::parse_fields(schema))), {}};
}

Result<std::uint64_t> append_from_arrow(Transaction& txn, std::string_view table,
                                        ArrowArrayStream& stream,
                                        const ArrowAppendOptions& options) {
  engine::arrow::Owned<ArrowArrayStream> taken(stream);
  return engine::arrow::Appender(txn, options).run(table, *taken);
}

}  // namespace espalier
