#include "bindings/python/native/scan_stream.h"

#include <espalier/arrow_memory.h>

#include <cerrno>

#include "base/out_of_memory.h"

namespace espalier::python {
namespace {

std::vector<Type> types_of_scan(const Schema& schema, const ArrowScanOptions& options) {
  std::vector<Type> types;
  if (!options.row_id_column.empty()) types.push_back(Type::int64);
  for (const std::string& name : options.scan.columns) {
    types.push_back(schema.columns[schema.find_column(name).value()].type);
  }
  return types;
}

}  // namespace

std::shared_ptr<ScanStream> ScanStream::open(std::shared_ptr<Session> session,
                                             const std::string& table,
                                             const ArrowScanOptions& options) {
  // A forked child leaks it, as it does the session.
  const std::shared_ptr<ScanStream> stream(new ScanStream, [](ScanStream* doomed) {
    if (doomed->process_ != ::getpid()) return;
    const WithoutGil without_gil;
    delete doomed;
  });
  stream->session_ = std::move(session);
  stream->session_->run_on_table(table, [&](Transaction& txn, const Table& opened) -> Status {
    const Schema schema = TRY(opened.schema(txn));
    TRY(scan_to_arrow(txn, table, options, stream->scan_.value));
    stream->types_ = types_of_scan(schema, options);
    return set_arrow_allocator(stream->scan_.value, [stock = &stream->stock_](std::size_t bytes) {
      return stock->take(bytes);
    });
  });
  return stream;
}

Status ScanStream::next(ArrowArray& out) {
  out = {};
  if (failure_) return std::unexpected(*failure_);
  if (!session_) return {};
  Status status = or_out_of_memory([&] {
    return session_->in_turn([&](Transaction&) -> Status {
      TRY(Call::check_signals());
      if (scan_.value.get_next(&scan_.value, &out) == 0) return {};
      return std::unexpected(arrow_stream_error(scan_.value).value());
    });
  });
  if (!status) failure_ = status.error();
  if (out.release == nullptr) session_.reset();
  return status;
}

void ScanStream::read(ArrowArray& out) {
  run_call(connection(), session_.get(), [&] { return next(out); });
}

ArrowArrayStream ScanStream::hand_over(std::shared_ptr<ScanStream> stream) {
  return {get_schema, get_next, get_last_error, release,
          new std::shared_ptr<ScanStream>(std::move(stream))};
}

std::optional<Error> ScanStream::failure_of(ArrowArrayStream& stream) {
  return stream.release == release ? of(&stream).failure_ : std::nullopt;
}

ScanStream& ScanStream::of(ArrowArrayStream* stream) {
  return **static_cast<std::shared_ptr<ScanStream>*>(stream->private_data);
}

int ScanStream::get_schema(ArrowArrayStream* stream, ArrowSchema* out) noexcept {
  ArrowArrayStream& scan = of(stream).scan_.value;
  return scan.get_schema(&scan, out);
}

int ScanStream::get_next(ArrowArrayStream* stream, ArrowArray* out) noexcept {
  ScanStream& self = of(stream);
  const Call call(self.connection(), self.session_.get());
  const Status status = self.next(*out);
  if (status) return 0;
  if (status.error().code() == ErrorCode::out_of_memory) return ENOMEM;
  return status.error().code() == ErrorCode::invalid_argument ? EINVAL : EIO;
}

const char* ScanStream::get_last_error(ArrowArrayStream* stream) noexcept {
  ScanStream& self = of(stream);
  return self.failure_ ? self.failure_->message().c_str()
                       : self.scan_.value.get_last_error(&self.scan_.value);
}

void ScanStream::release(ArrowArrayStream* stream) noexcept {
  delete static_cast<std::shared_ptr<ScanStream>*>(stream->private_data);
  stream->release = nullptr;
}

}  // namespace espalier::python
