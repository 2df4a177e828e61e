// Espalier's C API, for C99 and later, C++, and any language that can call a shared library. Each
// call means what its counterpart in the C++ headers does. These rules hold throughout:
//
// Errors    A call that can fail returns an espalier_status, and espalier_message() says why. Any
//           may give INVALID_ARGUMENT, LIMIT_EXCEEDED, CLOSED, DISK_FULL, IO, CORRUPT or
//           OUT_OF_MEMORY; one in a transaction also NOT_FOUND for a name, DEADLOCK, LOCK_TIMEOUT
//           or READ_ONLY. A call that fails changes nothing, and zeroes its outputs.
// Handles   Give each to its own free function, once, in any order and on any thread. Only that
//           ends a handle: after a close or a commit it still exists, and gives CLOSED. A null
//           handle, or one of the wrong kind, gives INVALID_ARGUMENT; freeing one does nothing.
// Memory    Inputs are needed only during the call. Outputs that are not handles are views, which
//           the caller never frees; each call says how long they live. Outputs named `optional_`
//           may be null, and so may an array of no elements.
// Options   Pass null for the defaults. Or zero the struct, set `struct_size` to its size, and set
//           what you need: zero always means the default.
// Releases  A later one may add functions, constants, and members at the end of a struct that has a
//           `struct_size`. It changes nothing else. So take any positive status for an error, and
//           be ready for a type or a kind of storage that you do not know.
// Threads   Any thread may use any handle. The calls on one transaction, its cursors and its scans
//           take turns, so they also end each other's views.
// Callbacks Unless a call says otherwise, its callbacks run on the caller's thread and before it
//           returns, and what they are given is valid until they return. One must not use the
//           transaction that is running it, or free a handle that its call was given. If it returns
//           an error, the call is cancelled and gives that status.
#ifndef ESPALIER_C_H
#define ESPALIER_C_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
// NOLINTBEGIN(performance-enum-size): C99 cannot choose.

// Errors and versions
// -----------------------------------------------------------------------------------------------

typedef int32_t espalier_status;
enum {
  ESPALIER_NONE = -1,  ///< Not an error: there is no such key or row, or no more of them.
  ESPALIER_OK = 0,
  ESPALIER_INVALID_ARGUMENT = 1,
  ESPALIER_NOT_FOUND = 2,       ///< No such file, table, tree, column or index, or row to update.
  ESPALIER_ALREADY_EXISTS = 3,  ///< The name is taken.
  ESPALIER_DUPLICATE = 4,       ///< A unique index already holds the value.
  ESPALIER_LIMIT_EXCEEDED = 5,
  ESPALIER_DEADLOCK = 6,      ///< The transaction was rolled back. Run it again.
  ESPALIER_LOCK_TIMEOUT = 7,  ///< The transaction stays usable.
  ESPALIER_BUSY = 8,          ///< Another writer has the file, or the database is in use.
  ESPALIER_READ_ONLY = 9,
  ESPALIER_CLOSED = 10,  ///< The database or transaction has ended.
  ESPALIER_DISK_FULL = 11,
  ESPALIER_IO = 12,
  ESPALIER_CORRUPT = 13,
  ESPALIER_UNSUPPORTED_FORMAT = 14,
  ESPALIER_OUTCOME_UNKNOWN = 15,  ///< The commit may or may not be on disk. Reopen to find out.
  /// Memory or threads ran out. If later calls say so too, the database has stopped: reopen it.
  /// From a commit, it is like OUTCOME_UNKNOWN.
  ESPALIER_OUT_OF_MEMORY = 16
};

/// Returns the message of this thread's last failed call, or an empty string if none has failed. It
/// ends in NUL, is never null, and is valid until the thread fails again or ends. Names in it are
/// the bytes that the caller gave, and need not be UTF-8.
const char* espalier_message(void);
/// The library's release, such as "1.0.0". It ends in NUL, and lives for ever.
const char* espalier_version(void);

// Bytes and values
// -----------------------------------------------------------------------------------------------

/// Every name, path, key and text is one of these. No NUL follows it. If it is empty, `data` may
/// be null.
typedef struct espalier_bytes {
  const char* data;
  size_t size;
} espalier_bytes;

/// A view of a string that ends in NUL, without the NUL. Empty for a null pointer.
espalier_bytes espalier_str(const char* string);

/// Types, and the member of espalier_value that holds each.
enum {
  ESPALIER_NULL = 0,
  ESPALIER_BOOL = 1,      ///< `integer`: 0 or 1.
  ESPALIER_INT64 = 2,     ///< `integer`.
  ESPALIER_FLOAT64 = 3,   ///< `real`.
  ESPALIER_TEXT = 4,      ///< `bytes`, which need not be UTF-8.
  ESPALIER_BLOB = 5,      ///< `bytes`.
  ESPALIER_DATE = 6,      ///< `integer`: days since 1970.
  ESPALIER_TIME = 7,      ///< `integer`: microseconds since midnight.
  ESPALIER_TIMESTAMP = 8  ///< `integer`: microseconds since 1970, in UTC.
};

/// The members that its type does not use are ignored in an input, and zero in an output.
typedef struct espalier_value {
  int32_t type;
  int64_t integer;
  double real;
  espalier_bytes bytes;
} espalier_value;

/// Gives -1, 0 or 1 for two values of one column, in the order that filters and sorts use.
espalier_status espalier_value_compare(const espalier_value* a, const espalier_value* b,
                                       int32_t* order);
/// Writes a value as dbtool prints it. `text` is a view of `buffer`. Gives LIMIT_EXCEEDED if it
/// does not fit; 400 bytes are enough for any type but text and blobs.
espalier_status espalier_value_to_text(const espalier_value* value, char* buffer,
                                       size_t buffer_size, espalier_bytes* text);

/// Many values of one column, in the array that is named like its type's member of espalier_value.
typedef struct espalier_vector {
  int32_t type;
  const int64_t* integers;
  const double* reals;
  const espalier_bytes* bytes;
  const uint8_t* nulls;  ///< Non-zero marks NULL. May be null if no value is.
} espalier_vector;

// Composite keys
// -----------------------------------------------------------------------------------------------

enum { ESPALIER_MAX_KEY_BYTES = 3000 };  ///< Of a tree's key, or of one index entry.

/// Encodes values so that byte order is their logical order, component by component. `key` is a
/// view of `buffer`. Gives LIMIT_EXCEEDED if it does not fit.
espalier_status espalier_key_encode(const espalier_value* components, size_t count, char* buffer,
                                    size_t buffer_size, espalier_bytes* key);
/// Decodes a key. Text and blobs are views of `buffer`, for which `key.size` bytes are always
/// enough. Gives LIMIT_EXCEEDED if they do not fit, or if there are more than `capacity`
/// components.
espalier_status espalier_key_decode(espalier_bytes key, char* buffer, size_t buffer_size,
                                    espalier_value* components, size_t capacity, size_t* count);

/// The keys that meet all three conditions. An empty member sets no condition.
typedef struct espalier_range {
  espalier_bytes from;    ///< The least key.
  espalier_bytes to;      ///< Keys come before this one.
  espalier_bytes prefix;  ///< Keys start with these bytes, or these components.
} espalier_range;

// Databases
// -----------------------------------------------------------------------------------------------

typedef struct espalier_db espalier_db;

enum {
  ESPALIER_OPEN_CREATE = 0,      ///< Read and write; create the file if it is missing.
  ESPALIER_OPEN_READ_WRITE = 1,  ///< The file must exist.
  ESPALIER_OPEN_READ_ONLY = 2    ///< A snapshot, which a writer does not disturb.
};

typedef struct espalier_db_options {
  uint32_t struct_size;
  int32_t mode;
  uint64_t cache_bytes;           ///< By default 256 MiB, and at least 512 KiB.
  uint64_t initial_bytes;         ///< The file is never smaller than this.
  uint64_t growth_bytes;          ///< By default a full file grows by 4 MiB.
  uint64_t checkpoint_bytes;      ///< The most log between checkpoints: by default 256 MiB.
  uint32_t relaxed_window_ms;     ///< The longest that a relaxed commit waits: by default 100.
  int32_t compression_level;      ///< As for zstd: by default 3.
  int32_t portable_io;            ///< Non-zero uses pread and pwrite, and never io_uring.
  int32_t direct_io;              ///< Non-zero keeps the file out of the kernel's cache.
  espalier_bytes scratch_folder;  ///< For sorts and recovery: by default the database's.
} espalier_db_options;

/// Opens the file, and recovers it if it was not closed. Gives BUSY to a second writer, NOT_FOUND
/// or UNSUPPORTED_FORMAT.
espalier_status espalier_db_open(espalier_bytes path, const espalier_db_options* options,
                                 espalier_db** db);
/// Writes everything into the data file, and removes the log. While a transaction is open or
/// another call is under way, it gives BUSY and does nothing. Closing twice is harmless.
espalier_status espalier_db_close(espalier_db* db);
/// If the database is still open, it closes once its last transaction has ended. If none is open,
/// the handler of background errors is told of any error in that.
void espalier_db_free(espalier_db* db);

/// Moves a read-only database on to what is committed now. Open transactions keep their snapshot.
espalier_status espalier_db_refresh(espalier_db* db);
/// Limits the memory for the old versions that SNAPSHOT transactions need, which is 256 MiB by
/// default. Past it, the reads of the oldest snapshot give LIMIT_EXCEEDED, and writers go on.
espalier_status espalier_db_set_snapshot_memory_limit(espalier_db* db, uint64_t bytes);
/// Makes every commit so far durable, relaxed ones included.
espalier_status espalier_db_sync(espalier_db* db);
/// Writes all changed pages, so that recovery need not replay the log so far.
espalier_status espalier_db_checkpoint(espalier_db* db);
/// Verifies every page, and gives CORRUPT with the first damage that it finds. It holds up new
/// transactions, and gives BUSY if the open ones have not ended within 10 s.
espalier_status espalier_db_check(espalier_db* db);
/// Is told of one thing that is damaged or lost.
typedef espalier_status (*espalier_problem_handler)(void* context, espalier_bytes problem);
/// Like espalier_db_check(), but it first tells `handler` of each problem.
espalier_status espalier_db_check_all(espalier_db* db, espalier_problem_handler handler,
                                      void* context);
/// Waits until the space of all that was deleted has been reclaimed, except for what an open
/// transaction may still need.
espalier_status espalier_db_wait_for_reclaim(espalier_db* db);

/// Work that has no caller to return an error to.
enum {
  ESPALIER_TASK_WRITE_LOG = 1,    ///< Writing the log, and syncing relaxed commits.
  ESPALIER_TASK_WRITE_PAGES = 2,  ///< Writing changed pages, so that the cache has room.
  ESPALIER_TASK_CHECKPOINT = 3,
  ESPALIER_TASK_RECLAIM = 4,
  ESPALIER_TASK_CLOSE = 5,  ///< Closing a file other than by espalier_db_close().
  ESPALIER_TASK_ALL = 6     ///< Only given to a handler: the database has stopped.
};
/// The room for a message in a struct. A longer one is cut short. It always ends in NUL.
enum { ESPALIER_MESSAGE_BYTES = 1024 };

/// A task's run of failures. Times are in microseconds since 1970, in UTC.
typedef struct espalier_background_error {
  int32_t task;
  espalier_status status;  ///< That of the latest failure.
  int64_t time;            ///< Of the latest failure.
  int64_t since;           ///< The time of the first failure of the run.
  uint64_t failures;       ///< How many the run has had.
  int32_t still_failing;   ///< Zero once the task has succeeded again, or the file is closed.
  char message[ESPALIER_MESSAGE_BYTES];
} espalier_background_error;

typedef struct espalier_health {
  uint32_t struct_size;     ///< The caller sets this, and the library all the rest.
  espalier_status stopped;  ///< OK, CLOSED, or the error after which the file must be reopened.
  uint64_t failing_tasks;   ///< Has the bit `1 << task` set for each task that is still failing.
  int64_t last_checkpoint;  ///< In microseconds since 1970. Zero if none since the file was opened.
  uint64_t log_bytes;
  // What waits to be reclaimed:
  uint64_t leaves_to_purge;
  uint64_t orphan_pages;
  uint64_t unused_dictionary_values;
  uint64_t open_transactions;
  uint64_t oldest_transaction_age_ms;
  espalier_background_error last_error;  ///< All zeros if no task has ever failed.
  char stopped_message[ESPALIER_MESSAGE_BYTES];
} espalier_health;

/// Tells how the background work is going, without I/O or waiting. It succeeds even if the database
/// has stopped or is closed. It fills `struct_size` bytes, with zero in members that it does not
/// know.
espalier_status espalier_db_health(espalier_db* db, espalier_health* health);

/// `error` is valid only during the call.
typedef void (*espalier_background_error_handler)(void* context,
                                                  const espalier_background_error* error);

/// Sets the function that is told when a task begins to fail, when its status changes, and when the
/// database stops. Calls about one task are at least 10 s apart. Null removes the handler.
///
/// It runs on a thread of its own, one call at a time, and may call any function. This function,
/// espalier_db_free(), and an espalier_db_close() that is not BUSY wait for it to return, and it is
/// never called after them. `context` must last until then.
espalier_status espalier_db_set_background_error_handler(espalier_db* db,
                                                         espalier_background_error_handler handler,
                                                         void* context);

typedef struct espalier_defragment_options {
  uint32_t struct_size;
  uint32_t patience_ms;  ///< For each wait for a reader's snapshot: by default 5,000.
  double fill;           ///< From 0.1 to 1, the default: the share of a page to use.
  uint64_t spare_bytes;  ///< About how far the file may grow meanwhile.
} espalier_defragment_options;

/// Repacks pages and gives free space back, while transactions go on. Gives BUSY if another thread
/// is doing so, or if it had to stop early because a reader kept an old snapshot.
espalier_status espalier_db_defragment(espalier_db* db, const espalier_defragment_options* options);

/// Puts each tree's leaves in key order on disk, so that an uncached scan reads sequentially. It
/// gives BUSY as espalier_db_defragment() does, and ignores `fill`.
espalier_status espalier_db_linearize(espalier_db* db, const espalier_defragment_options* options);

/// Is told now and then roughly how many bytes of some work are done.
typedef espalier_status (*espalier_progress_handler)(void* context, uint64_t done, uint64_t total);

typedef struct espalier_move_options {
  uint32_t struct_size;
  uint32_t patience_ms;  ///< The longest that new transactions are held up: by default 10,000.
  espalier_progress_handler on_progress;
  void* context;
} espalier_move_options;

typedef struct espalier_move_report {
  uint64_t source_bytes;
  uint64_t target_bytes;
  uint64_t pause_microseconds;  ///< How long new transactions were held up at the end.
} espalier_move_report;

/// Moves the database to a new file while it is in use, and leaves the old one closed. Gives BUSY
/// if the open transactions do not end in time. After an error, `target` is the database if it
/// exists.
espalier_status espalier_db_move_to(espalier_db* db, espalier_bytes target,
                                    const espalier_move_options* options,
                                    espalier_move_report* optional_report);

typedef struct espalier_backup_options {
  uint32_t struct_size;
  int32_t compression_level;  ///< As for zstd: by default 3.
  uint64_t cache_bytes;       ///< By default 256 MiB.
  double fill;                ///< From 0.1 to 1, the default: the share of a leaf to use.
  uint64_t threads;           ///< By default one for each core that the process may use.
} espalier_backup_options;

/// Writes what is committed and synced in the file `source` to a new, dense file. A writer may have
/// the source open. The target appears whole or not at all; if it exists, gives ALREADY_EXISTS.
espalier_status espalier_backup(espalier_bytes source, espalier_bytes target,
                                const espalier_backup_options* options);

/// Like espalier_backup(), but it continues past damage. Once the target is complete, it tells
/// `on_loss`, which may be null, of each thing that it could not rescue. The target then stays
/// whatever that returns.
espalier_status espalier_salvage(espalier_bytes source, espalier_bytes target,
                                 const espalier_backup_options* options,
                                 espalier_problem_handler on_loss, void* context,
                                 size_t* optional_loss_count);

/// Gives the format version of a database file, which may be open.
espalier_status espalier_file_format_version(espalier_bytes path, uint32_t* version);

typedef struct espalier_upgrade_options {
  uint32_t struct_size;
  uint32_t reserved;     ///< Must be zero.
  uint64_t cache_bytes;  ///< By default 256 MiB.
} espalier_upgrade_options;

/// Converts a database file, in place, to the latest format, which earlier releases cannot open.
/// Gives BUSY if a writer has it open. After a crash or an error the file is sound, in one format
/// or the other, and calling this again does what is left.
espalier_status espalier_upgrade(espalier_bytes path, const espalier_upgrade_options* options);

// Transactions
// -----------------------------------------------------------------------------------------------

/// A call that fails leaves its transaction usable, except that DEADLOCK rolls it back.
typedef struct espalier_txn espalier_txn;
typedef struct espalier_savepoint espalier_savepoint;

enum {
  ESPALIER_SERIALIZABLE = 0,
  ESPALIER_REPEATABLE_READ = 1,
  ESPALIER_READ_COMMITTED = 2,
  ESPALIER_READ_UNCOMMITTED = 3,
  /// Read-only: sees what was committed when it began, and takes no locks. A write gives READ_ONLY.
  ESPALIER_SNAPSHOT = 4
};
enum { ESPALIER_NO_WAIT = -1 };

typedef struct espalier_txn_options {
  uint32_t struct_size;
  int32_t isolation;
  int32_t relaxed;          ///< Non-zero lets a commit return before it is on disk.
  int32_t lock_timeout_ms;  ///< For each lock: by default 30,000; or ESPALIER_NO_WAIT.
} espalier_txn_options;

espalier_status espalier_txn_begin(espalier_db* db, const espalier_txn_options* options,
                                   espalier_txn** txn);
/// Gives OK while the transaction can be used, and otherwise the error that any call would.
espalier_status espalier_txn_status(espalier_txn* txn);
/// Says whether a long call should go on. An error should be repeated until the call has returned.
typedef espalier_status (*espalier_interrupt_check)(void* context);
/// Sets a function that the transaction's later calls ask between the pages of a scan, query, index
/// build or table rewrite, and while they wait for a lock. Null removes it. `context` must last
/// until then, or until the transaction ends.
espalier_status espalier_txn_set_interrupt_check(espalier_txn* txn, espalier_interrupt_check check,
                                                 void* context);
/// Ends the transaction. After any error but OUTCOME_UNKNOWN or OUT_OF_MEMORY, it was rolled back.
espalier_status espalier_txn_commit(espalier_txn* txn);
espalier_status espalier_txn_rollback(espalier_txn* txn);
/// Rolls back, if the transaction has not ended.
void espalier_txn_free(espalier_txn* txn);

espalier_status espalier_txn_savepoint(espalier_txn* txn, espalier_savepoint** savepoint);
/// Undoes all that came after the savepoint, later savepoints included. It can be used again. One
/// that was undone, or is another transaction's, gives INVALID_ARGUMENT.
espalier_status espalier_txn_rollback_to(espalier_txn* txn, const espalier_savepoint* savepoint);
void espalier_savepoint_free(espalier_savepoint* savepoint);

// Tables and trees share one set of names. Creating, altering, truncating or dropping one waits for
// the transactions that use it, and keeps others out until this one ends.
espalier_status espalier_txn_drop(espalier_txn* txn, espalier_bytes name);
espalier_status espalier_txn_truncate(espalier_txn* txn, espalier_bytes name);
// In byte order. Valid until `txn` is next given to the same function, or is freed.
espalier_status espalier_txn_table_names(espalier_txn* txn, const espalier_bytes** names,
                                         size_t* count);
espalier_status espalier_txn_tree_names(espalier_txn* txn, const espalier_bytes** names,
                                        size_t* count);

/// What a merge does with a key that the target's tree already has.
enum {
  ESPALIER_CONFLICT_FAIL = 0,  ///< It gives DUPLICATE.
  ESPALIER_CONFLICT_KEEP = 1,
  ESPALIER_CONFLICT_REPLACE = 2
};

/// Is told the ids that some rows had in the source of a merge, and those that they got.
typedef void (*espalier_merged_rows_handler)(void* context, espalier_bytes table,
                                             const uint64_t* from, const uint64_t* to,
                                             size_t count);

typedef struct espalier_merge_options {
  uint32_t struct_size;
  int32_t existing_keys;
  const espalier_bytes* skip;  ///< The names of tables and trees to leave out.
  size_t skip_count;
  espalier_merged_rows_handler on_rows;
  espalier_progress_handler on_progress;
  void* context;  ///< For both handlers.
} espalier_merge_options;

typedef struct espalier_merge_report {
  uint64_t rows;
  uint64_t entries;  ///< Those of trees that were added or replaced.
  uint64_t existing_keys;
} espalier_merge_report;

/// Adds the contents of `source`, which must be open READ_ONLY, to the database of `target`. Rows
/// are appended under new ids to the table of the same name, which must have the same columns in
/// any order. Missing tables and trees are created.
espalier_status espalier_db_merge_into(espalier_db* source, espalier_txn* target,
                                       const espalier_merge_options* options,
                                       espalier_merge_report* optional_report);

// Trees
// -----------------------------------------------------------------------------------------------

/// An ordered map from bytes to bytes. The handle is only a name, which each call looks up in the
/// database of its transaction. So keep it for as long as you like.
typedef struct espalier_tree espalier_tree;
typedef struct espalier_cursor espalier_cursor;

typedef struct espalier_entry {
  espalier_bytes key;
  espalier_bytes value;
} espalier_entry;

/// Gives ALREADY_EXISTS if the name is taken.
espalier_status espalier_tree_create(espalier_txn* txn, espalier_bytes name, espalier_tree** tree);
espalier_status espalier_tree_open(espalier_txn* txn, espalier_bytes name, espalier_tree** tree);
void espalier_tree_free(espalier_tree* tree);

/// Gives NONE if the key is not there. The value is valid until `txn` is freed or next given to
/// this function, and may be the key of that next call.
espalier_status espalier_tree_get(espalier_txn* txn, const espalier_tree* tree, espalier_bytes key,
                                  espalier_bytes* value);
/// Like a get of each key, but pages that are not in the cache are read together. Gives `count`
/// values, each a BLOB, or NULL if its key is not there. They are valid until `txn` is next given
/// to this function, or is freed.
espalier_status espalier_tree_get_many(espalier_txn* txn, const espalier_tree* tree,
                                       const espalier_bytes* keys, size_t count,
                                       const espalier_value** values);
/// Adds the key or replaces its value, which may have up to 1 GiB.
espalier_status espalier_tree_put(espalier_txn* txn, const espalier_tree* tree, espalier_bytes key,
                                  espalier_bytes value);
/// Puts each entry in turn, or none if one fails. It is faster, above all where new keys ascend.
espalier_status espalier_tree_put_many(espalier_txn* txn, const espalier_tree* tree,
                                       const espalier_entry* entries, size_t count);
/// Gives NONE if the key was not there.
espalier_status espalier_tree_erase(espalier_txn* txn, const espalier_tree* tree,
                                    espalier_bytes key);

/// Gives the next entry, which must stay valid until the next call, or NONE at the end.
typedef espalier_status (*espalier_entry_source)(void* context, espalier_entry* entry);
/// Fills an empty tree from entries in strictly ascending order, much faster than puts. `fill`,
/// from 0.1 to 1, is the share of each page to use; zero means 1.
espalier_status espalier_tree_bulk_load(espalier_txn* txn, const espalier_tree* tree,
                                        espalier_entry_source source, void* context, double fill,
                                        uint64_t* optional_count);

/// A position among the keys of a range, or among all if that is null. It starts on no entry, from
/// where `next` goes to the first and `prev` to the last. The tree may change under it.
espalier_status espalier_cursor_open(espalier_txn* txn, const espalier_tree* tree,
                                     const espalier_range* range, espalier_cursor** cursor);
void espalier_cursor_free(espalier_cursor* cursor);

// Each gives the entry that it moves to, or NONE. That is valid until the cursor next moves or is
// freed, even if its transaction ends.
espalier_status espalier_cursor_next(espalier_cursor* cursor, espalier_entry* entry);
espalier_status espalier_cursor_prev(espalier_cursor* cursor, espalier_entry* entry);
espalier_status espalier_cursor_first(espalier_cursor* cursor, espalier_entry* entry);
espalier_status espalier_cursor_last(espalier_cursor* cursor, espalier_entry* entry);
/// Moves to the first entry at or after the key.
espalier_status espalier_cursor_seek(espalier_cursor* cursor, espalier_bytes key,
                                     espalier_entry* entry);
/// For composite keys: moves to the next entry that differs in its first `components`.
espalier_status espalier_cursor_next_distinct(espalier_cursor* cursor, size_t components,
                                              espalier_entry* entry);

// Tables
// -----------------------------------------------------------------------------------------------

/// Rows of typed columns, each with an id from 1 up. Like a tree's, the handle is only a name.
typedef struct espalier_table espalier_table;

/// Where a column keeps its values. Types other than text and blob have a dictionary only if they
/// are given DICTIONARY.
enum {
  ESPALIER_STORAGE_AUTOMATIC = 0,
  ESPALIER_STORAGE_DICTIONARY = 1,  ///< Each distinct value once.
  ESPALIER_STORAGE_IN_ROW = 2,
  ESPALIER_STORAGE_TEMPLATES = 3
};

/// Every column may hold NULL.
typedef struct espalier_column {
  espalier_bytes name;
  int32_t type;
  int32_t storage;
} espalier_column;

typedef struct espalier_index {
  espalier_bytes name;
  const espalier_bytes* columns;
  size_t column_count;
  int32_t unique;  ///< Non-zero refuses duplicates, but for rows with a NULL in these columns.
} espalier_index;

/// One dictionary for several columns of a table. They are either all text or blob, with any
/// storage but IN_ROW, or all of other types, with the storage DICTIONARY.
typedef struct espalier_shared_dictionary {
  espalier_bytes name;
  const espalier_bytes* columns;
  size_t column_count;
} espalier_shared_dictionary;

typedef struct espalier_schema {
  const espalier_column* columns;
  size_t column_count;
  const espalier_index* indexes;
  size_t index_count;
} espalier_schema;

/// Takes from 1 to 1,024 columns. Gives ALREADY_EXISTS if the name is taken.
espalier_status espalier_table_create(espalier_txn* txn, espalier_bytes name,
                                      const espalier_column* columns, size_t count,
                                      espalier_table** table);
espalier_status espalier_table_open(espalier_txn* txn, espalier_bytes name, espalier_table** table);
void espalier_table_free(espalier_table* table);

/// Valid until `txn` is next given to this function, or is freed.
espalier_status espalier_table_schema(espalier_txn* txn, const espalier_table* table,
                                      espalier_schema* schema);
/// Adds a last column, NULL in every existing row.
espalier_status espalier_table_add_column(espalier_txn* txn, const espalier_table* table,
                                          const espalier_column* column);
/// Gives a column a new name, type or storage. A value that cannot be converted exactly fails it.
espalier_status espalier_table_alter_column(espalier_txn* txn, const espalier_table* table,
                                            espalier_bytes name, const espalier_column* changed);
/// Replaces the table's list of shared dictionaries, which needs file format 2. A change in which
/// columns share rewrites the table.
espalier_status espalier_table_set_shared_dictionaries(
    espalier_txn* txn, const espalier_table* table, const espalier_shared_dictionary* dictionaries,
    size_t count);
/// The list is valid until `txn` is next given to this function, or is freed.
espalier_status espalier_table_shared_dictionaries(espalier_txn* txn, const espalier_table* table,
                                                   const espalier_shared_dictionary** dictionaries,
                                                   size_t* count);

/// While the file is open for writing, rows whose time is more than `age_seconds` ago are erased in
/// the background. That may happen late, but never early. A row whose time is NULL stays.
typedef struct espalier_retention_rule {
  int64_t age_seconds;
  espalier_bytes time_column;         ///< A timestamp, or a date, which alone means its day's end.
  espalier_bytes time_of_day_column;  ///< Empty, or a time column that goes with the date.
  int32_t zoneless;   ///< Non-zero if the times may be local ones, which get 12 hours more.
  int32_t suspended;  ///< Non-zero if the rule erases nothing, as in a copy of a database.
  int32_t has_dates;  ///< Non-zero if some timestamps may be dates, which get 24 hours more.
} espalier_retention_rule;

/// Replaces the table's rule, which needs file format 2. A null `rule` removes it.
espalier_status espalier_table_set_retention(espalier_txn* txn, const espalier_table* table,
                                             const espalier_retention_rule* rule);
/// Gives NONE if there is no rule. The names are valid until `txn` is next given to this function,
/// or is freed.
espalier_status espalier_table_retention(espalier_txn* txn, const espalier_table* table,
                                         espalier_retention_rule* rule);
/// Counts the rows that a rule, which need not be stored, would erase now.
espalier_status espalier_table_count_expired(espalier_txn* txn, const espalier_table* table,
                                             const espalier_retention_rule* rule, uint64_t* count);
/// The ids of the rows that may have expired, so that a loader can tell an old table from one that
/// was emptied on purpose. Gives NONE if there are none, as when the table has never had a rule.
espalier_status espalier_table_ids_under_retention(espalier_txn* txn, const espalier_table* table,
                                                   uint64_t* first, uint64_t* last);
/// Erases the table's expired rows now, except for any that are locked. `erased` may be null.
espalier_status espalier_db_apply_retention(espalier_db* db, espalier_bytes table,
                                            uint64_t* erased);

/// Builds the index, and keeps it in step. From then on, a write that it refuses gives DUPLICATE.
espalier_status espalier_table_create_index(espalier_txn* txn, const espalier_table* table,
                                            const espalier_index* index);
espalier_status espalier_table_drop_index(espalier_txn* txn, const espalier_table* table,
                                          espalier_bytes name);

/// Each value is NULL or of its column's type; a float64 column also takes an integer that it can
/// hold exactly, and a blob column takes text. Columns left out at the end are NULL.
espalier_status espalier_table_insert(espalier_txn* txn, const espalier_table* table,
                                      const espalier_value* values, size_t count,
                                      uint64_t* optional_id);
/// Appends many rows, given as columns of exactly the table's types. This is the fast way in. Each
/// array has `row_count` elements, and so has `optional_ids`, which a failure leaves as it was.
espalier_status espalier_table_insert_batch(espalier_txn* txn, const espalier_table* table,
                                            const espalier_vector* columns, size_t column_count,
                                            size_t row_count, uint64_t* optional_ids);
/// Gives NONE if there is no such row. The values are valid until `txn` is next given to this
/// function, or is freed.
espalier_status espalier_table_get(espalier_txn* txn, const espalier_table* table, uint64_t id,
                                   const espalier_value** values, size_t* count);
/// The span of the row ids in use, so rows erased from the middle still count. It locks no row.
espalier_status espalier_table_estimate_rows(espalier_txn* txn, const espalier_table* table,
                                             uint64_t* count);
/// The ends of that span, for cutting a table into parts. Gives NONE if it is empty.
espalier_status espalier_table_id_range(espalier_txn* txn, const espalier_table* table,
                                        uint64_t* first, uint64_t* last);
/// Replaces a whole row. Gives NOT_FOUND if there is none.
espalier_status espalier_table_update(espalier_txn* txn, const espalier_table* table, uint64_t id,
                                      const espalier_value* values, size_t count);
/// Gives NONE if the row was not there.
espalier_status espalier_table_erase(espalier_txn* txn, const espalier_table* table, uint64_t id);
/// Erases the rows from `first` to `last`, both included, and counts them.
espalier_status espalier_table_erase_range(espalier_txn* txn, const espalier_table* table,
                                           uint64_t first, uint64_t last, uint64_t* optional_count);

// Scans
// -----------------------------------------------------------------------------------------------

typedef struct espalier_scan espalier_scan;

/// The comparisons take one operand, IN any number, and IS_NULL and IS_NOT_NULL none.
enum {
  ESPALIER_EQUAL = 0,
  ESPALIER_NOT_EQUAL = 1,
  ESPALIER_LESS = 2,
  ESPALIER_LESS_EQUAL = 3,
  ESPALIER_GREATER = 4,
  ESPALIER_GREATER_EQUAL = 5,
  ESPALIER_IN = 6,
  ESPALIER_IS_NULL = 7,
  ESPALIER_IS_NOT_NULL = 8,
  /// These two take a text, and pass a text or blob that holds it anywhere. With no column's name,
  /// they search every text column. Only ASCII letters have a case to ignore.
  ESPALIER_CONTAINS = 10,
  ESPALIER_CONTAINS_IGNORING_CASE = 11,
  /// These two take a timestamp, and pass the times from it on, or before it. The column is of
  /// timestamps or dates. For dates, a second operand, a text, may name a column of times of day.
  ESPALIER_SINCE = 12,
  ESPALIER_UNTIL = 13
};

/// A condition on one column. As in SQL, a NULL in the column passes only IS_NULL. Operands are of
/// the column's type, but int64 and float64 compare with each other, and so do text and blobs.
typedef struct espalier_filter {
  espalier_bytes column;
  int32_t op;
  const espalier_value* operands;
  size_t operand_count;
} espalier_filter;

typedef struct espalier_scan_options {
  uint32_t struct_size;
  int32_t ids_only;               ///< Non-zero reads no column.
  const espalier_bytes* columns;  ///< Those to read, in this order: by default all.
  size_t column_count;
  const espalier_filter* filters;  ///< A row must pass them all. Their columns need not be read.
  size_t filter_count;
  // Only without `index`:
  uint64_t first_id;
  uint64_t last_id;  ///< Included. Zero means to the end.
  /// The most threads to use. By default, one for each core that the process may use.
  uint32_t threads;
  // Only with it:
  int32_t descending;
  espalier_bytes index;  ///< Reads in the order of this index, a row at a time, and not by id.
  espalier_range keys;   ///< Over composite keys made of the index's columns.
} espalier_scan_options;

/// One or more rows, column by column.
typedef struct espalier_batch {
  size_t row_count;
  const uint64_t* ids;
  const espalier_vector* columns;
  size_t column_count;
} espalier_batch;

/// The transaction may write while a scan is open, but once it alters the table the scan fails.
espalier_status espalier_scan_open(espalier_txn* txn, const espalier_table* table,
                                   const espalier_scan_options* options, espalier_scan** scan);
/// Gives NONE at the end. The batch is valid until the next call with this scan or until that is
/// freed, even if its transaction ends.
espalier_status espalier_scan_next(espalier_scan* scan, espalier_batch* batch);
void espalier_scan_free(espalier_scan* scan);

/// One value of a batch, whose bytes live as long as the batch. Both positions count from 0.
espalier_status espalier_batch_value(const espalier_batch* batch, size_t row, size_t column,
                                     espalier_value* value);

/// What a scan or a query has done.
typedef struct espalier_query_report {
  espalier_bytes index;  ///< The index that found the rows, if one did.
  uint64_t pages_read;   ///< Row pages whose rows were looked at.
  uint64_t
      pages_skipped;  ///< Those ruled out, or only counted, by their least and greatest values.
} espalier_query_report;

/// The name is valid until the scan is next given to this function, or is freed.
espalier_status espalier_scan_report(espalier_scan* scan, espalier_query_report* report);

// Groups, sorts and patterns
// -----------------------------------------------------------------------------------------------

/// The rows that a query found. It never changes, and outlives its transaction and its database.
typedef struct espalier_answer espalier_answer;

/// Receives one row of an answer.
typedef espalier_status (*espalier_row_visitor)(void* context, const espalier_value* values,
                                                size_t count);

typedef struct espalier_query_options {
  uint32_t struct_size;
  uint32_t threads;                ///< The most to use: by default one for each core.
  const espalier_filter* filters;  ///< A row must pass them all.
  size_t filter_count;
  uint64_t first_id;
  uint64_t last_id;  ///< Included. Zero means to the end.
  /// The column of the answer to sort by, counted from 1 as in SQL. By default groups are in the
  /// order of their keys, and a sort goes by its first column. Not for patterns, nor is the next.
  uint32_t order_by;
  int32_t descending;
  uint64_t limit;  ///< The most rows to give: by default all.
  /// About the most memory to work in: by default 1 GiB. The rest goes to scratch files.
  uint64_t memory_bytes;
  int32_t ignore_indexes;  ///< Non-zero never lets an index stand in for a scan.
  int32_t discard_pages;   ///< Non-zero keeps the pages out of the cache, which is quicker once.
  /// If this is set, it is given the rows in order, and the answer has none; `answer` may then be
  /// null. Otherwise an answer past both 1 GiB and `memory_bytes` gives LIMIT_EXCEEDED.
  espalier_row_visitor visit;
  void* context;
} espalier_query_options;

enum {
  ESPALIER_BY_VALUE = 0,
  /// By time, in buckets counted from the start of 1970 in UTC. The key is the bucket's start.
  ESPALIER_BY_BUCKET = 1,
  /// By a text with "<*>" in place of each variable part, such as a number or an address.
  ESPALIER_BY_PATTERN = 2
};

/// Something to group rows by. NULL forms a group too.
typedef struct espalier_group_key {
  espalier_bytes column;
  int32_t kind;
  // Only for buckets:
  int64_t span_microseconds;
  espalier_bytes time_of_day_column;  ///< Empty, or a time column that goes with a date.
} espalier_group_key;

/// Each ignores NULLs. If there are no values, COUNT and DISTINCT give 0, and the others NULL.
enum {
  ESPALIER_COUNT = 0,  ///< Of the column's values or, if no column is named, of rows.
  ESPALIER_SUM = 1,    ///< Of int64, float64 or bool. A total past int64 gives LIMIT_EXCEEDED.
  ESPALIER_MIN = 2,
  ESPALIER_MAX = 3,
  ESPALIER_AVG = 4,       ///< A float64.
  ESPALIER_DISTINCT = 5,  ///< The exact number of different values.
  /// The least value that at least `percent` of the values do not exceed. Not for text or blobs.
  ESPALIER_PERCENTILE = 6
};

typedef struct espalier_measure {
  espalier_bytes column;
  int32_t function;
  double percent;  ///< Only for PERCENTILE: from 0 to 100.
} espalier_measure;

/// Gives a row for each group, with the values of its keys and then of its measures. With no keys
/// there is exactly one group, even if no row matches.
espalier_status espalier_table_group(espalier_txn* txn, const espalier_table* table,
                                     const espalier_group_key* keys, size_t key_count,
                                     const espalier_measure* measures, size_t measure_count,
                                     const espalier_query_options* options,
                                     espalier_answer** answer);
/// Gives these columns, or all if there are none, in the order of one of them. Ties go by row id.
espalier_status espalier_table_sort(espalier_txn* txn, const espalier_table* table,
                                    const espalier_bytes* columns, size_t column_count,
                                    const espalier_query_options* options,
                                    espalier_answer** answer);
/// Lists the patterns of a text column, by default "message", commonest first. Each row has a
/// count, a pattern and an example.
espalier_status espalier_table_patterns(espalier_txn* txn, const espalier_table* table,
                                        espalier_bytes column,
                                        const espalier_query_options* options,
                                        espalier_answer** answer);

/// An answer with no rows has no columns either.
espalier_status espalier_answer_size(const espalier_answer* answer, size_t* row_count,
                                     size_t* optional_column_count);
// The bytes that these two give live as long as the answer. Both positions count from 0.
espalier_status espalier_answer_value(const espalier_answer* answer, size_t row, size_t column,
                                      espalier_value* value);
espalier_status espalier_answer_report(const espalier_answer* answer,
                                       espalier_query_report* report);
void espalier_answer_free(espalier_answer* answer);

// Statistics
// -----------------------------------------------------------------------------------------------

/// What was in a database at one moment. It never changes, and outlives the database.
typedef struct espalier_stats espalier_stats;

/// The shape of one B+tree.
typedef struct espalier_tree_shape {
  uint32_t depth;
  uint64_t pages;  ///< Branches, leaves and overflow pages.
  uint64_t leaves;
  uint64_t leaves_out_of_order;  ///< Those that do not lie on disk soon after the leaf before.
  uint64_t entries;
  uint64_t deleted;     ///< Entries that wait to be purged.
  uint64_t disk_bytes;  ///< As last written.
  double fill;          ///< The mean share of a leaf that is in use.
} espalier_tree_shape;

typedef struct espalier_column_stats {
  espalier_column column;  ///< Its storage is where new values go now, and never AUTOMATIC.
  uint64_t nulls;
  /// By its storage: the values in the dictionary, the templates in use, or an estimate.
  uint64_t distinct;
  uint64_t plain_bytes;     ///< Of every value in full.
  uint64_t stored_bytes;    ///< The column's share of the row pages, and its dictionary.
  int32_t converting_pays;  ///< Non-zero if the other storage would be smaller, by estimate.
  /// Null if the column has none, or shares one with an earlier column.
  const espalier_tree_shape* dictionary;
} espalier_column_stats;

typedef struct espalier_index_stats {
  espalier_index index;
  espalier_tree_shape shape;
} espalier_index_stats;

typedef struct espalier_table_stats {
  espalier_bytes name;
  uint64_t rows;
  espalier_tree_shape shape;
  const espalier_column_stats* columns;
  size_t column_count;
  const espalier_index_stats* indexes;
  size_t index_count;
} espalier_table_stats;

typedef struct espalier_tree_stats {
  espalier_bytes name;
  espalier_tree_shape shape;
} espalier_tree_stats;

typedef struct espalier_space_use {
  uint64_t used_bytes;
  uint64_t free_bytes;
  uint64_t pinned_bytes;  ///< These would be free but for readers of older snapshots.
} espalier_space_use;

typedef struct espalier_file_stats {
  uint64_t file_bytes;
  uint64_t free_bytes;
  uint64_t pinned_bytes;
  uint64_t log_bytes;
  espalier_bytes io_backend;            ///< Such as "io_uring" or "pread/pwrite".
  const espalier_space_use* stretches;  ///< The file from start to end, in up to 1,024 parts.
  size_t stretch_count;
  const espalier_table_stats* tables;
  size_t table_count;
  const espalier_tree_stats* trees;
  size_t tree_count;
} espalier_file_stats;

/// Reads every page. It holds up new transactions, and gives BUSY, as espalier_db_check() does.
espalier_status espalier_db_stats(espalier_db* db, espalier_stats** stats);
/// All that `file` points to lives as long as `stats`.
espalier_status espalier_stats_read(const espalier_stats* stats, espalier_file_stats* file);
void espalier_stats_free(espalier_stats* stats);

// Arrow
// -----------------------------------------------------------------------------------------------
// Tables go in and out through the Arrow C data and stream interfaces; see docs/arrow.md. The
// caller releases each schema, stream and array that it is given. They outlive the database.

// <espalier/arrow_abi.h> defines these, and so does any Arrow library.
struct ArrowSchema;
struct ArrowArrayStream;

/// What becomes of text that is not UTF-8.
enum {
  ESPALIER_INVALID_UTF8_ERROR = 0,   ///< The stream fails, and names the column and the row.
  ESPALIER_INVALID_UTF8_BINARY = 1,  ///< Every text column goes out as binary.
  ESPALIER_INVALID_UTF8_REPLACE = 2  ///< Each ill-formed sequence becomes U+FFFD.
};

typedef struct espalier_arrow_options {
  uint32_t struct_size;
  uint32_t threads;               ///< The most to use: by default one for each core.
  const espalier_bytes* columns;  ///< Those to read, in this order: by default all.
  size_t column_count;
  const espalier_filter* filters;  ///< A row must pass them all.
  size_t filter_count;
  uint64_t first_id;
  uint64_t last_id;              ///< Included. Zero means to the end.
  espalier_bytes row_id_column;  ///< If it is not empty, the row ids come first under this name.
  espalier_bytes order_by;       ///< A column, which need not be read. Ties go by row id.
  int32_t descending;
  int32_t ids_only;  ///< Non-zero reads no column.
  uint64_t limit;    ///< The most rows to give: by default all.
  // These three are as in espalier_query_options.
  uint64_t memory_bytes;
  int32_t ignore_indexes;
  int32_t discard_pages;
  const espalier_bytes* dictionary_columns;  ///< Texts and blobs that go out as dictionaries.
  size_t dictionary_column_count;
  int32_t invalid_utf8;
  int32_t zoneless;          ///< Non-zero labels timestamps with no zone.
  espalier_bytes time_zone;  ///< Otherwise their label: by default "UTC".
  uint64_t batch_rows;       ///< The most rows in a batch: by default 131,072.
  uint64_t batch_bytes;      ///< About the most bytes: by default 8 MiB, and up to 1 GiB.
} espalier_arrow_options;

/// Gives the schema that a scan with these options would have, without reading any row.
espalier_status espalier_arrow_schema(espalier_txn* txn, espalier_bytes table,
                                      const espalier_arrow_options* options,
                                      struct ArrowSchema* schema);
/// Lists the text columns that now keep their values in a dictionary, and so are worth sending as
/// one. The list is valid until `txn` is next given to this function, or is freed.
espalier_status espalier_arrow_dictionary_columns(espalier_txn* txn, espalier_bytes table,
                                                  const espalier_bytes** names, size_t* count);
/// Any thread may call the stream, one call at a time. It takes turns with the other calls on its
/// transaction, and fails once that has ended.
espalier_status espalier_arrow_scan(espalier_txn* txn, espalier_bytes table,
                                    const espalier_arrow_options* options,
                                    struct ArrowArrayStream* stream);
/// The same in a SNAPSHOT transaction of its own, which ends when the stream ends, fails or is
/// released. `optional_check` and `context` are as for espalier_txn_set_interrupt_check().
espalier_status espalier_arrow_scan_snapshot(espalier_db* db, espalier_bytes table,
                                             const espalier_arrow_options* options,
                                             espalier_interrupt_check optional_check, void* context,
                                             struct ArrowArrayStream* stream);
/// Gives the error with which a stream from those two has failed. Gives OK for any other stream.
espalier_status espalier_arrow_stream_status(const struct ArrowArrayStream* stream);

/// Creates a table that can hold batches of this schema, which the caller keeps.
espalier_status espalier_arrow_create_table(espalier_txn* txn, espalier_bytes name,
                                            const struct ArrowSchema* schema,
                                            espalier_table** table);

typedef struct espalier_arrow_append_options {
  uint32_t struct_size;
  int32_t create_table;  ///< Non-zero creates the table if it is missing.
  /// Is told the number of rows so far, with a total of zero.
  espalier_progress_handler on_progress;
  void* context;
} espalier_arrow_append_options;

/// Appends all the rows of a stream, matching columns by name, and releases the stream whatever
/// happens. A type or value that its column cannot hold exactly gives INVALID_ARGUMENT. Other calls
/// on `txn` can run between batches, and a failure undoes their writes too. None may free it.
espalier_status espalier_arrow_append(espalier_txn* txn, espalier_bytes table,
                                      struct ArrowArrayStream* stream,
                                      const espalier_arrow_append_options* options,
                                      uint64_t* optional_count);

// NOLINTEND(performance-enum-size)
#ifdef __cplusplus
}
#endif

#endif  // ESPALIER_C_H
