#include "bindings/sqlite/insert_buffer.h"

#include <espalier/limits.h>

#include <algorithm>
#include <utility>

#include "base/invariant.h"
#include "base/out_of_memory.h"
#include "bindings/sqlite/api.h"

namespace espalier::sqlite {
namespace {

constexpr std::size_t most_held_bytes = std::size_t{1} << 20;
/// A batch rebuilds the table's last page, so fewer rows than this are inserted one by one.
constexpr std::size_t fewest_rows_in_batch = 16;

}  // namespace

InsertBuffer::InsertBuffer(WriteTransactions& all, Transaction& txn) : all_(all), txn_(txn) {
  const std::scoped_lock lock(all_.mutex_);
  all_.buffers_.reserve(all_.buffers_.size() + 1);
  all_.solitude_ = all_.buffers_.empty() ? ++all_.solitudes_ : 0;
  // A failure is reported to the buffer's owner, by its own next flush.
  for (InsertBuffer* other : all_.buffers_) std::ignore = other->flush();
  all_.buffers_.push_back(this);
}

InsertBuffer::~InsertBuffer() {
  const std::scoped_lock lock(all_.mutex_);
  std::erase(all_.buffers_, this);
  all_.solitude_ = all_.buffers_.size() == 1 ? ++all_.solitudes_ : 0;
}

void InsertBuffer::hold_after(RowId id, const Table& table, const Schema& schema,
                              std::uint64_t solitude) {
  if (solitude == 0 || std::ranges::any_of(schema.indexes, &Index::unique)) return;
  const std::scoped_lock lock(mutex_);
  if (solitude != this->solitude()) return;
  columns_.resize(schema.columns.size(), {Type::int64});
  for (std::size_t i = 0; i < columns_.size(); ++i) {
    columns_[i].type = schema.columns[i].type;
    columns_[i].indexed = false;
    columns_[i].numbers.clear();
    columns_[i].nulls.clear();
    columns_[i].bytes.clear();
  }
  for (const Index& index : schema.indexes) {
    for (const std::string& name : index.columns)
      columns_[*schema.find_column(name)].indexed = true;
  }
  first_id_ = id + 1;
  bytes_ = 0;
  table_ = table;
}

std::optional<RowId> InsertBuffer::hold(const Table& table, std::span<const Value> row) {
  const std::scoped_lock lock(mutex_);
  if (!table_ || table_->name() != table.name() || row.size() != columns_.size()) {
    return std::nullopt;
  }
  // In an index entry, no byte takes more than two, and no value needs more than this besides.
  constexpr std::size_t overhead = 10;
  std::size_t bytes = 0;
  std::size_t entry_bytes = overhead;
  for (std::size_t i = 0; i < row.size(); ++i) {
    bytes += overhead + row[i].bytes().size();
    if (columns_[i].indexed) entry_bytes += overhead + (2 * row[i].bytes().size());
  }
  if (entry_bytes > limits::key_bytes || bytes_ + bytes > most_held_bytes) return std::nullopt;

  // If memory runs out part-way, the buffer stays full, and so takes no row after the broken one.
  const std::size_t bytes_before = std::exchange(bytes_, most_held_bytes);
  for (std::size_t i = 0; i < row.size(); ++i) {
    Cells& cells = columns_[i];
    cells.nulls.push_back(row[i].is_null() ? 1 : 0);
    if (!row[i].bytes().empty()) cells.bytes += row[i].bytes();
    cells.numbers.push_back(holds_bytes(cells.type) ? std::ssize(cells.bytes) : row[i].number());
  }
  bytes_ = bytes_before + bytes;
  return first_id_ + rows_++;
}

Status InsertBuffer::flush() {
  const std::scoped_lock lock(mutex_);
  if (rows_ > 0) failure_ = or_out_of_memory([this] { return append_rows(); });
  rows_ = 0;
  table_.reset();
  if (failure_) return {};
  return fail(failure_.error().code(),
              "rows that this transaction inserted could not be stored, so it must roll back: {}",
              failure_.error().message());
}

void InsertBuffer::discard() {
  const std::scoped_lock lock(mutex_);
  rows_ = 0;
  table_.reset();
  failure_ = {};
}

Status InsertBuffer::append_rows() {
  std::vector<std::vector<std::string_view>> strings(columns_.size());
  std::vector<ColumnView> views;
  for (const Cells& cells : columns_) {
    std::vector<std::string_view>& own = strings[views.size()];
    const std::span numbers = std::span(cells.numbers).first(rows_);
    if (holds_bytes(cells.type)) {
      own.reserve(rows_);
      for (std::int64_t start = 0; const std::int64_t end : numbers) {
        own.emplace_back(cells.bytes.data() + start, cells.bytes.data() + end);
        start = end;
      }
    }
    views.push_back({cells.type, own.empty() ? numbers : numbers.first(0), own,
                     std::span(cells.nulls).first(rows_)});
  }

  RowId last_id = 0;
  if (rows_ >= fewest_rows_in_batch) {
    last_id = TRY(table_->insert_batch(txn_, views)).back().last;
  } else {
    std::vector<Value> row(views.size());
    for (std::size_t at = 0; at < rows_; ++at) {
      for (std::size_t i = 0; i < row.size(); ++i) row[i] = views[i][at];
      last_id = TRY(table_->insert(txn_, row));
    }
  }
  INVARIANT(last_id == first_id_ + rows_ - 1);
  return {};
}

}  // namespace espalier::sqlite
