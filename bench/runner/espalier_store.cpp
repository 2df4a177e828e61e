#include <espalier/database.h>

#include <tuple>
#include <utility>
#include <vector>

#include "bench/runner/espalier_table.h"
#include "bench/runner/store.h"

namespace espalier::bench {
namespace {

/// Copies of the entries that wait for one put_many().
class PutBatch {
 public:
  void add(std::string_view key, std::string_view value) {
    bytes_.append(key).append(value);
    sizes_.emplace_back(key.size(), value.size());
  }
  [[nodiscard]] bool is_full() const { return bytes_.size() >= std::size_t{1} << 20; }
  void clear() {
    bytes_.clear();
    sizes_.clear();
  }

  Status put_into(const Tree& tree, Transaction& txn) {
    if (sizes_.empty()) return {};
    entries_.clear();
    for (const char* at = bytes_.data(); const auto& [key, value] : sizes_) {
      entries_.push_back({{at, key}, {at + key, value}});
      at += key + value;
    }
    Status status = tree.put_many(txn, entries_);
    clear();
    return status;
  }

 private:
  std::string bytes_;
  std::vector<std::pair<std::size_t, std::size_t>> sizes_;
  std::vector<KeyValue> entries_;
};

class EspalierSession final : public Session {
 public:
  EspalierSession(Database& db, Tree tree, const Job& job)
      : db_(db),
        tree_(std::move(tree)),
        options_(job.transaction),
        batches_(job.batched && job.only_writes() && job.batch > 1) {}

  Status begin(bool /*writes*/) override {
    txn_ = db_.begin(options_);
    return {};
  }
  Status commit() override {
    cursor_.reset();
    Transaction txn = std::move(*txn_);
    TRY(batch_.put_into(tree_, txn));
    return std::move(txn).commit();
  }
  void rollback() override {
    cursor_.reset();
    batch_.clear();
    txn_.reset();
  }

  Status put(std::string_view key, std::string_view value) override {
    if (!batches_) return tree_.put(*txn_, key, value);
    batch_.add(key, value);
    return batch_.is_full() ? batch_.put_into(tree_, *txn_) : Status();
  }
  Result<Found> get(std::string_view key) override {
    return TRY(tree_.get(*txn_, key, value_)) ? Found(value_) : Found();
  }
  Status get_many(std::span<const std::string_view> keys, Receiver& receiver) override {
    const auto values = TRY(tree_.get_many(*txn_, keys));
    for (std::size_t i = 0; i < keys.size(); ++i) TRY(receiver.receive(i, values.at(i)));
    return {};
  }
  Result<KeyValue> seek(std::string_view key) override {
    if (!cursor_) cursor_ = TRY(tree_.cursor(*txn_));
    std::ignore = TRY(cursor_->seek(key));
    return KeyValue{cursor_->key(), cursor_->value()};
  }
  Result<KeyValue> next() override {
    std::ignore = TRY(cursor_->next());
    return KeyValue{cursor_->key(), cursor_->value()};
  }

 private:
  Database& db_;
  Tree tree_;
  TransactionOptions options_;
  bool batches_;
  PutBatch batch_;
  std::optional<Transaction> txn_;
  std::optional<Cursor> cursor_;
  std::string value_;
};

class EspalierStore final : public Store {
 public:
  static Result<std::unique_ptr<Store>> open(const StoreOptions& options) {
    const Options chosen{.cache_bytes = options.cache_bytes, .direct_io = options.direct};
    Database db = TRY(Database::open(options.folder / "bench.esp", chosen));
    Result<Tree> tree = db.open_tree("records");
    if (!tree && tree.error().code() == ErrorCode::not_found) tree = db.create_tree("records");
    return std::make_unique<EspalierStore>(std::move(db), TRY(std::move(tree)));
  }

  EspalierStore(Database db, Tree tree) : db_(std::move(db)), tree_(std::move(tree)) {}

  Result<std::unique_ptr<Session>> connect(const Job& job) override {
    return std::make_unique<EspalierSession>(db_, tree_, job);
  }
  Status checkpoint() override { return db_.checkpoint(); }
  Status settle() override {
    TRY(db_.wait_for_reclaim());
    return checkpoint();
  }
  Status compact() override {
    TRY(db_.defragment());
    return {};
  }
  Status make_table() override { return make_espalier_table(db_); }
  Result<std::unique_ptr<TableSession>> connect_table(const Job& job) override {
    return connect_espalier_table(db_, job);
  }

 private:
  Database db_;
  Tree tree_;
};

}  // namespace

Engine espalier_engine() {
  return {.name = "espalier",
          .version = ESPALIER_VERSION,
          .has_direct_io = true,
          .has_tables = true,
          .open = EspalierStore::open};
}

}  // namespace espalier::bench
