// The public calls that send a table out, and the ArrowArrayStream behind them.
#include <unistd.h>

#include <cerrno>

#include "engine/api/handles.h"
#include "engine/arrow/abi_export.h"
#include "engine/arrow/batch_source.h"
#include "engine/health/closed_errors.h"
#include "engine/query/clause.h"

namespace espalier::engine::arrow {
namespace {

/// Arrow passes on only this number and the message.
int errno_of(ErrorCode code) {
  if (code == ErrorCode::out_of_memory) return ENOMEM;
  return code == ErrorCode::invalid_argument ? EINVAL : EIO;
}

/// For the exception that is being handled, which a predicate or a callback has thrown.
Error error_of_exception() {
  try {
    throw;
  } catch (const std::bad_alloc&) {
    return out_of_memory();
  } catch (const std::exception& exception) {
    return fail(ErrorCode::invalid_argument, "a callback of the scan threw: {}", exception.what())
        .error();
  } catch (...) {
    return {ErrorCode::invalid_argument, "a callback of the scan threw an exception"};
  }
}

/// What the `private_data` of a stream points to.
class ExportStream {
 public:
  ExportStream(std::shared_ptr<TransactionImpl> txn, ScanPlan plan)
      : txn_(std::move(txn)), plan_(std::move(plan)) {}

  /// It must be called within a statement.
  Status open() {
    source_ = TRY(plan_.order_by ? sort_batches(*txn_, plan_) : scan_batches(*txn_, plan_));
    return {};
  }
  void own(Transaction txn) { owned_ = std::move(txn); }

  static ArrowArrayStream hand_over(std::unique_ptr<ExportStream> stream) {
    return {get_schema, get_next, get_last_error, release_stream, stream.release()};
  }
  static std::optional<Error> error_of(const ArrowArrayStream& stream) {
    return stream.release == release_stream ? self(&stream).error_ : std::nullopt;
  }
  static Status set_allocator(const ArrowArrayStream& stream, ArrowAllocator allocate) {
    if (stream.release != release_stream) {
      return fail(ErrorCode::invalid_argument, "the Arrow stream is not an open scan");
    }
    self(&stream).plan_.allocate = std::move(allocate);
    return {};
  }

 private:
  static ExportStream& self(const ArrowArrayStream* stream) {
    return *static_cast<ExportStream*>(stream->private_data);
  }

  static int get_schema(ArrowArrayStream* stream, ArrowSchema* out) noexcept {
    ExportStream& own = self(stream);
    *out = {};
    return own.attempt([&] {
      *out = export_schema(own.plan_.fields, own.plan_.options.time_zone);
      return Status();
    });
  }

  static int get_next(ArrowArrayStream* stream, ArrowArray* out) noexcept {
    ExportStream& own = self(stream);
    *out = {};
    if (own.error_) return errno_of(own.error_->code());
    if (!own.source_) return 0;
    const int code = own.attempt([&]() -> Status {
      if (std::optional<RecordBatch> batch = TRY(own.next_batch())) {
        *out = export_batch(std::move(*batch));
      }
      return {};
    });
    if (out->release == nullptr) own.close();
    return code;
  }

  static const char* get_last_error(ArrowArrayStream* stream) noexcept {
    const std::optional<Error>& error = self(stream).error_;
    return error ? error->message().c_str() : nullptr;
  }

  static void release_stream(ArrowArrayStream* stream) noexcept {
    delete &self(stream);
    stream->release = nullptr;
  }

  /// Runs the body of a callback, whose caller may be C, and returns its errno value.
  template <class Body>
  int attempt(const Body& body) noexcept {
    Status status = or_out_of_memory([&]() -> Status {
      try {
        return body();
      } catch (...) {
        return std::unexpected(error_of_exception());
      }
    });
    if (status) return 0;
    error_ = std::move(status).error();
    close();
    return errno_of(error_->code());
  }

  Result<std::optional<RecordBatch>> next_batch() {
    // A child may have inherited the mutex from a thread that held it.
    if (::getpid() != process_) return closed_to_children();
    const std::scoped_lock turn(plan_.options.transaction_mutex);
    return txn_->read([this]() -> Result<std::optional<RecordBatch>> {
      TRY(txn_->check_interrupt());
      TRY(txn_->require_unchanged(*plan_.table));
      return source_->next();
    });
  }

  /// Frees the scan's memory, and ends a transaction that the stream owns.
  void close() {
    source_.reset();
    owned_.reset();
  }

  std::optional<Transaction> owned_;
  const std::shared_ptr<TransactionImpl> txn_;
  ScanPlan plan_;
  const pid_t process_ = ::getpid();
  std::unique_ptr<BatchSource> source_;  // Null once the stream has ended or failed.
  std::optional<Error> error_;
};

Result<std::unique_ptr<ExportStream>> open_stream(Transaction& txn, std::string_view name,
                                                  const ArrowScanOptions& options) {
  const auto open = [&](TransactionImpl&,
                        const RelationPtr& table) -> Result<std::unique_ptr<ExportStream>> {
    ScanPlan plan = TRY(ScanPlan::make(table, options));
    auto stream = std::make_unique<ExportStream>(Handles::impl(txn), std::move(plan));
    TRY(stream->open());
    return stream;
  };
  return read_from(txn, name, RelationKind::table, open);
}

}  // namespace
}  // namespace espalier::engine::arrow

namespace espalier {

Status arrow_schema(Transaction& txn, std::string_view table, const ArrowScanOptions& options,
                    ArrowSchema& out) {
  using engine::arrow::ScanPlan;
  out = {};
  const auto make_plan = [&](engine::TransactionImpl&,
                             const engine::RelationPtr& relation) -> Result<ScanPlan> {
    ScanPlan made = TRY(ScanPlan::make(relation, options));
    TRY(engine::bind_filters(*relation, options.scan.filters));
    return made;
  };
  const ScanPlan plan = TRY(engine::read_from(txn, table, engine::RelationKind::table, make_plan));
  out = engine::arrow::export_schema(plan.fields, options.time_zone);
  return {};
}

Result<std::vector<std::string>> arrow_dictionary_columns(Transaction& txn,
                                                          std::string_view table) {
  const auto list = [](engine::TransactionImpl&,
                       const engine::RelationPtr& relation) -> Result<std::vector<std::string>> {
    std::vector<std::string> names;
    for (std::size_t i = 0; i < relation->definition.columns.size(); ++i) {
      const Column& column = relation->definition.columns[i].column;
      if (column.type != Type::text) continue;
      if (TRY(current_storage(*relation, i)) == Storage::dictionary) names.push_back(column.name);
    }
    return names;
  };
  return engine::read_from(txn, table, engine::RelationKind::table, list);
}

Status scan_to_arrow(Transaction& txn, std::string_view table, const ArrowScanOptions& options,
                     ArrowArrayStream& out) {
  out = {};
  out =
      engine::arrow::ExportStream::hand_over(TRY(engine::arrow::open_stream(txn, table, options)));
  return {};
}

Status scan_to_arrow(Transaction&& txn, std::string_view table, const ArrowScanOptions& options,
                     ArrowArrayStream& out) {
  out = {};
  Transaction taken = std::move(txn);
  auto stream = TRY(engine::arrow::open_stream(taken, table, options));
  stream->own(std::move(taken));
  out = engine::arrow::ExportStream::hand_over(std::move(stream));
  return {};
}

Status set_arrow_allocator(ArrowArrayStream& stream, ArrowAllocator allocate) {
  return engine::arrow::ExportStream::set_allocator(stream, std::move(allocate));
}

std::optional<Error> arrow_stream_error(const ArrowArrayStream& stream) {
  return engine::arrow::ExportStream::error_of(stream);
}

}  // namespace espalier
