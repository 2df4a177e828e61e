// A scan's Arrow stream, as Python's consumers get it.
//
// Consumers call a stream from any thread, with or without the GIL, and keep it for as long as they
// like. This wraps the library's stream so that each get_next() is a Call in the session's turn.
#pragma once

#include <espalier/arrow.h>

#include "bindings/python/native/connection.h"
#include "bindings/python/native/memory_stock.h"

namespace espalier::python {

/// Owns a struct of the Arrow C interfaces, and releases it unless a consumer has moved it out.
template <class Struct>
struct Releasing {
  Releasing() = default;
  Releasing(const Releasing&) = delete;
  Releasing& operator=(const Releasing&) = delete;
  ~Releasing() { reset(); }

  void reset() {
    // A foreign stream may run Python code as it is released.
    if (value.release != nullptr) sleeping_if_unwound([this] { value.release(&value); });
  }

  Struct value{};
};

/// For one thread at a time.
class ScanStream {
 public:
  /// The stream lets go of the session as soon as it has ended or failed, which ends a session that
  /// nobody else holds. It needs the GIL, and throws.
  [[nodiscard]] static std::shared_ptr<ScanStream> open(std::shared_ptr<Session> session,
                                                        const std::string& table,
                                                        const ArrowScanOptions& options);
  /// Returns a stream for a consumer, which shares this one.
  [[nodiscard]] static ArrowArrayStream hand_over(std::shared_ptr<ScanStream> stream);
  /// Returns the error with which a stream from hand_over() has failed. It is empty for any other.
  [[nodiscard]] static std::optional<Error> failure_of(ArrowArrayStream& stream);

  /// Reads the next batch, and leaves `out` released at the end. It needs the GIL, and throws.
  void read(ArrowArray& out);
  [[nodiscard]] const std::vector<Type>& types() const { return types_; }
  [[nodiscard]] const std::optional<Error>& failure() const { return failure_; }
  /// Batches take their memory from here, if their reader fills it.
  [[nodiscard]] MemoryStock& stock() { return stock_; }

 private:
  [[nodiscard]] static ScanStream& of(ArrowArrayStream* stream);
  static int get_schema(ArrowArrayStream* stream, ArrowSchema* out) noexcept;
  static int get_next(ArrowArrayStream* stream, ArrowArray* out) noexcept;
  static const char* get_last_error(ArrowArrayStream* stream) noexcept;
  static void release(ArrowArrayStream* stream) noexcept;

  [[nodiscard]] const void* connection() const {
    return session_ ? &session_->connection() : nullptr;
  }
  /// It runs without the GIL.
  [[nodiscard]] Status next(ArrowArray& out);

  const pid_t process_ = ::getpid();
  std::shared_ptr<Session> session_;  // Null once the stream has ended or failed.
  MemoryStock stock_;
  Releasing<ArrowArrayStream> scan_;
  std::vector<Type> types_;
  std::optional<Error> failure_;
};

}  // namespace espalier::python
