// A row is encoded as an *item*, so that items sort bytewise into the wanted order:
//
//   sort key   the ordering column and the key columns (sortable_value.h)
//   serial     8 bytes, big-endian
//   values     for each: a byte that is zero for NULL or else the type plus one, and then a zigzag
//              varint, or a varint length and bytes
//   length     8 bytes: that of the sort key
#include "engine/query/row_sorter.h"

#include <algorithm>

#include "base/result.h"
#include "engine/query/sortable_value.h"

namespace espalier::engine {
namespace {

std::uint64_t memory_of_item(const std::string& item) {
  return (2 * sizeof(std::string)) + item.size();  // Doubled for the vector's spare capacity.
}

}  // namespace

ExternalSorter::OpenScratch scratch_opener(TransactionImpl& txn) {
  return [&storage = txn.engine().storage()] { return storage.open_scratch(); };
}

Status check_order_column(std::size_t position, std::size_t columns) {
  if (position < columns) return {};
  return fail(ErrorCode::invalid_argument,
              "order_by is {}, but the answer has {} columns, which are counted from 0", position,
              columns);
}

RowSorter::RowSorter(const RowOrder& order, std::size_t limit, std::uint64_t memory_bytes,
                     ExternalSorter::OpenScratch open_scratch)
    : order_(order),
      limit_(limit),
      memory_limit_(memory_bytes),
      is_external_(limit > max_limit_with_cutoff),
      external_(std::move(open_scratch), memory_bytes) {}

bool RowSorter::may_keep(const Value& value, std::uint64_t serial) const {
  if (!cutoff_) return limit_ > 0;
  const std::weak_ordering order =
      order_.descending ? compare(cutoff_->value, value) : compare(value, cutoff_->value);
  if (std::is_neq(order)) return std::is_lt(order);
  return order_.key_columns > 0 || serial < cutoff_->serial;
}

Status RowSorter::add(std::span<const Value> row, std::uint64_t serial) {
  if (limit_ == 0) return {};
  encode(row, serial);
  if (is_external_) return external_.add(item_);
  if (best_.size() < limit_) {
    best_.push_back(item_);
    if (best_.size() == limit_) std::ranges::make_heap(best_);
  } else {
    if (item_ > best_.front()) return {};
    std::ranges::pop_heap(best_);
    memory_bytes_ -= memory_of_item(best_.back());
    best_.back() = std::string(item_);  // Assigning would keep the capacity of a longer item.
    std::ranges::push_heap(best_);
  }
  memory_bytes_ += memory_of_item(item_);
  if (memory_bytes_ > memory_limit_) return hand_over_to_external_sort();
  if (best_.size() == limit_ && order_.column) {
    const std::uint64_t worst = TRY(decode(best_.front()));
    cutoff_ = Cutoff{values_[*order_.column], worst};
  }
  return {};
}

Status RowSorter::hand_over_to_external_sort() {
  is_external_ = true;
  cutoff_.reset();
  for (; !best_.empty(); best_.pop_back()) TRY(external_.add(best_.back()));
  best_.shrink_to_fit();
  return {};
}

Status RowSorter::finish(const RowVisitor& visit) && {
  const auto give = [&](std::string_view item) -> Status {
    TRY(decode(item));
    return visit(values_);
  };
  if (is_external_) return std::move(external_).finish(give, limit_);
  std::ranges::sort(best_);
  for (const std::string& item : best_) TRY(give(item));
  return {};
}

void RowSorter::encode(std::span<const Value> row, std::uint64_t serial) {
  item_.clear();
  if (order_.column) append_sortable(item_, row[*order_.column], order_.descending);
  for (const Value& value : row.first(order_.key_columns)) {
    append_sortable(item_, value, order_.descending && !order_.column);
  }
  const std::uint64_t key_bytes = item_.size();
  append_big_endian(item_, serial);
  for (const Value& value : row) {
    const std::optional<Type> type = value.type();
    item_ += static_cast<char>(type ? std::to_underlying(*type) + 1 : 0);
    if (type && holds_bytes(*type)) {
      append_sized(item_, value.bytes());
    } else if (type) {
      append_varint(item_, zigzag(value.number()));
    }
  }
  append_fixed(item_, key_bytes);
}

Result<std::uint64_t> RowSorter::decode(std::string_view item) {
  if (item.size() < sizeof(std::uint64_t)) return damaged_scratch_file();
  const std::size_t end = item.size() - sizeof(std::uint64_t);
  ByteReader in(item.substr(0, end));
  in.bytes(load<std::uint64_t>(item.substr(end)));
  const std::uint64_t serial = load_big_endian(in.bytes(sizeof serial));
  values_.clear();
  while (!in.rest().empty()) {
    const auto code = in.fixed<std::uint8_t>();
    const auto type = static_cast<Type>(code - 1);
    if (code == 0) {
      values_.emplace_back();
    } else if (holds_bytes(type)) {
      values_.push_back(Value::from_bytes(type, in.sized()));
    } else {
      values_.push_back(Value::from_number(type, unzigzag(in.varint())));
    }
  }
  if (!in.ok()) return damaged_scratch_file();
  return serial;
}

}  // namespace espalier::engine
