// What the runner asks of an engine.
#pragma once

#include <espalier/error.h>
#include <espalier/tree.h>

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "base/result.h"
#include "bench/runner/hits.h"
#include "bench/runner/job.h"

namespace espalier::bench {

using Found = std::optional<std::string_view>;

/// Is given what a multi-get finds.
class Receiver {
 public:
  virtual Status receive(std::size_t position, Found value) = 0;

 protected:
  ~Receiver() = default;
};

/// One thread's connection, for one job. What it gives is valid until its next call. A conflict
/// between transactions is an error that is retryable().
class Connection {
 public:
  virtual ~Connection() = default;

  virtual Status begin(bool writes) = 0;
  /// Ends the transaction, even if it fails.
  virtual Status commit() = 0;
  /// Does nothing if there is no transaction.
  virtual void rollback() = 0;
};

/// For keys and values.
class Session : public Connection {
 public:
  virtual Status put(std::string_view key, std::string_view value) = 0;
  virtual Result<Found> get(std::string_view key) = 0;
  /// An engine with no such call gets the keys one by one.
  virtual Status get_many(std::span<const std::string_view> keys, Receiver& receiver) {
    for (std::size_t i = 0; i < keys.size(); ++i) TRY(receiver.receive(i, TRY(get(keys[i]))));
    return {};
  }
  /// Goes to the first entry at or after the key. Past the end, both give an empty key.
  virtual Result<KeyValue> seek(std::string_view key) = 0;
  virtual Result<KeyValue> next() = 0;
};

/// For the table of hits.
class TableSession : public Connection {
 public:
  virtual Status append(std::span<const Hit> rows) = 0;
  virtual Result<std::optional<Hit>> look_up(std::uint64_t id) = 0;
  virtual Result<Ranking> ask(Question question) = 0;
  virtual Result<std::uint64_t> count() = 0;
};

/// An open database, which outlives its sessions.
class Store {
 public:
  virtual ~Store() = default;

  virtual Result<std::unique_ptr<Session>> connect(const Job& job) = 0;
  /// Moves what is only in the log into the data files. May run beside sessions.
  virtual Status checkpoint() = 0;
  /// Also finishes any other work that writes have left for later.
  virtual Status settle() { return checkpoint(); }
  /// Makes the files as small as the engine can. No session is open.
  virtual Status compact() = 0;

  /// Makes an empty table of hits, in place of any earlier one. Row ids start at 1.
  virtual Status make_table() { return no_tables(); }
  virtual Result<std::unique_ptr<TableSession>> connect_table(const Job& /*job*/) {
    return no_tables();
  }

 private:
  static std::unexpected<Error> no_tables() {
    return fail(ErrorCode::invalid_argument, "this engine runs only key-value jobs");
  }
};

struct StoreOptions {
  std::filesystem::path folder;
  std::uint64_t cache_bytes = 0;
  bool direct = false;

  friend bool operator==(const StoreOptions&, const StoreOptions&) = default;
};

struct Engine {
  std::string_view name;
  std::string version;
  bool has_direct_io = false;
  bool has_tables = false;
  Result<std::unique_ptr<Store>> (*open)(const StoreOptions&) = nullptr;
};

[[nodiscard]] Engine espalier_engine();
// Each peer is defined only where its library was found.
[[nodiscard]] Engine lmdb_engine();
[[nodiscard]] Engine rocksdb_engine();
[[nodiscard]] Engine wiredtiger_engine();
[[nodiscard]] Engine sqlite_engine();

}  // namespace espalier::bench
