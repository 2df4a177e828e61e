// Tables in and out as Arrow record batches, through the Arrow C data and stream interfaces. No
// Arrow library is needed. docs/arrow.md has the mapping of types in both directions.
//
// A function that takes `out` overwrites it. After success the caller must release it, or hand it
// to a consumer that will. After an error it is marked as released.
#pragma once

#include <espalier/arrow_abi.h>
#include <espalier/error.h>
#include <espalier/query.h>
#include <espalier/schema.h>
#include <espalier/transaction.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace espalier {

/// What becomes of text that is not UTF-8, which a text column may hold and an Arrow string may
/// not.
enum class InvalidUtf8 : std::uint8_t {
  error,    ///< The stream fails with ErrorCode::invalid_argument, and names the column and row.
  binary,   ///< Every text column goes out as Arrow's binary type, with its exact bytes.
  replace,  ///< Each ill-formed sequence becomes U+FFFD.
};

/// A share in a mutex of any type, such as std::mutex or std::recursive_mutex. By default it has
/// none, and locking it does nothing.
class AnyMutex {
 public:
  AnyMutex() = default;
  template <class Mutex>
  AnyMutex(std::shared_ptr<Mutex> mutex)  // NOLINT(*-explicit-*): it stands for the pointer.
      : mutex_(std::move(mutex)),
        lock_([](void* held) { static_cast<Mutex*>(held)->lock(); }),
        unlock_([](void* held) { static_cast<Mutex*>(held)->unlock(); }) {}

  void lock() const {
    if (mutex_) lock_(mutex_.get());
  }
  void unlock() const {
    if (mutex_) unlock_(mutex_.get());
  }

 private:
  std::shared_ptr<void> mutex_;
  void (*lock_)(void*) = nullptr;
  void (*unlock_)(void*) = nullptr;
};

struct ArrowScanOptions {
  /// The rows, columns and filters. With `ids_only` and no `row_id_column`, the batches have a
  /// length and no columns, which is enough to count rows.
  ScanOptions scan{};
  /// If this is not empty, the row ids come first, as an int64 column of this name. No other column
  /// of the stream may have the name.
  std::string row_id_column{};
  /// The column to sort by, which need not be among those read. Ties go by row id, and so do all
  /// rows if this is empty. The whole sort is done when the first batch is asked for.
  std::string order_by{};
  bool descending = false;                                      ///< It needs `order_by`.
  std::size_t limit = std::numeric_limits<std::size_t>::max();  ///< The most rows to give.
  std::uint64_t memory_bytes = std::uint64_t{1} << 30;          ///< As in SortOptions.

  /// Text and blob columns that go out as Arrow dictionaries with int32 indices, however they are
  /// stored. Each batch has a dictionary of its own, which holds each of the batch's values once. A
  /// column that is not read is ignored. See arrow_dictionary_columns().
  std::vector<std::string> dictionary_columns{};
  InvalidUtf8 invalid_utf8 = InvalidUtf8::error;
  /// The zone that timestamp columns are labelled with, or empty for none. The numbers are the same
  /// whatever it is.
  std::string time_zone = "UTC";
  /// Sends dates and times of day as int64, in days since 1970 and microseconds since midnight.
  /// Arrow's own types for them lack 24:00 and the farthest dates, at which a stream fails.
  bool times_as_integers = false;
  /// The most rows in a batch, and about the most bytes, which may be up to 1 GiB. Batches are
  /// often smaller, but are never empty, so one large row can exceed `batch_bytes`.
  std::size_t batch_rows = std::size_t{1} << 17;
  std::size_t batch_bytes = std::size_t{8} << 20;

  /// If set, get_next() holds this mutex while it uses the transaction. Other threads may then use
  /// or end the transaction at any time, provided that they hold it too. Nothing else locks it:
  /// neither scan_to_arrow() itself nor the stream's other callbacks.
  AnyMutex transaction_mutex{};
};

/// Gives the schema that scan_to_arrow() would give for these options, without reading any row. It
/// is a struct with one child for each column.
[[nodiscard]] Status arrow_schema(Transaction& txn, std::string_view table,
                                  const ArrowScanOptions& options, ArrowSchema& out);

/// Lists the text columns that now keep their new values in a dictionary. They are the ones worth
/// naming in ArrowScanOptions::dictionary_columns. The list can change as rows are added.
[[nodiscard]] Result<std::vector<std::string>> arrow_dictionary_columns(Transaction& txn,
                                                                        std::string_view table);

/// Opens a scan as an Arrow stream. Bad options are reported here, and not by the stream. It sees
/// what a Scan opened now would see. To be able to cancel it, call set_interrupt_check() on the
/// transaction first.
///
/// Any thread may call the stream, one call at a time. Its get_next() is a use of the transaction,
/// so see ArrowScanOptions::transaction_mutex if other threads use that. Once the transaction has
/// ended, and in a forked child, get_next() fails with ErrorCode::closed. A stream that has failed
/// or reached its end stays so. It may be released at any time, even after the database has closed.
/// The schemas and arrays that it gives own their memory, and outlive all of these.
[[nodiscard]] Status scan_to_arrow(Transaction& txn, std::string_view table,
                                   const ArrowScanOptions& options, ArrowArrayStream& out);
/// The same, but the stream owns the transaction. It rolls it back as soon as the stream reaches
/// its end, fails or is released, or if this call fails. Until then Database::close() is busy.
[[nodiscard]] Status scan_to_arrow(Transaction&& txn, std::string_view table,
                                   const ArrowScanOptions& options, ArrowArrayStream& out);

/// Returns the error with which a stream from scan_to_arrow() has failed, since Arrow passes on
/// only an errno value and the message. It is empty for any other stream, and for a released one.
[[nodiscard]] std::optional<Error> arrow_stream_error(const ArrowArrayStream& stream);

/// Returns the columns of a table that can hold batches of this schema, which must be a struct. A
/// type that no column can hold gives ErrorCode::invalid_argument. The schema is not released.
[[nodiscard]] Result<Schema> schema_from_arrow(const ArrowSchema& schema);

struct ArrowAppendOptions {
  /// Whether a missing table is created, as schema_from_arrow() describes it.
  bool create_table = false;
  /// If set, it is called with the number of rows appended so far, after each batch and at
  /// intervals within a large one. An error that it returns cancels the call, and is the call's
  /// result.
  std::function<Status(std::uint64_t rows)> on_progress{};
  /// If set, the call holds this mutex while it uses the transaction, but not while it calls the
  /// stream or `on_progress`. The stream may then be a scan that locks the same mutex. The caller
  /// must not hold it. An error also undoes what other threads wrote in the transaction meanwhile.
  AnyMutex transaction_mutex{};
};

/// Appends all the rows of a stream to a table, and returns how many there were. The call takes the
/// stream, and releases it whether it succeeds or not.
///
/// Columns are matched by name. Those that the stream lacks are NULL, and one that the table lacks
/// gives ErrorCode::not_found. A type or value that its column cannot hold exactly gives
/// ErrorCode::invalid_argument, with the column's name and the row's position, counted from 0.
///
/// After any error, including one of the stream itself, the transaction is returned to where it was
/// before the call. Nothing has then been appended or created.
[[nodiscard]] Result<std::uint64_t> append_from_arrow(Transaction& txn, std::string_view table,
                                                      ArrowArrayStream& stream,
                                                      const ArrowAppendOptions& options = {});

}  // namespace espalier
