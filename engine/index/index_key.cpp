#include "engine/index/index_key.h"

#include <espalier/limits.h>

#include "base/result.h"

namespace espalier::engine {

static_assert(limits::key_bytes + btree::posting_id_bytes <= btree::max_key_bytes);

IndexKey::IndexKey(std::span<const ColumnView> columns, std::size_t row) {
  for (const ColumnView& column : columns) add(column[row]);
}

IndexKey::IndexKey(std::span<const ColumnView> columns, std::span<const std::size_t> indexed,
                   std::size_t row) {
  for (const std::size_t column : indexed)
    add(column < columns.size() ? columns[column][row] : Value());
}

IndexKey::IndexKey(std::span<const Value> row, std::span<const std::size_t> indexed) {
  for (const std::size_t column : indexed) add(row[column]);
}

void IndexKey::add(const Value& value) {
  has_null_ = has_null_ || value.is_null();
  if (value.bytes().size() > limits::key_bytes) {
    left_out_bytes_ += value.bytes().size();
  } else {
    key_.push_back(value);
  }
}

std::string IndexKey::posting(RowId id) const {
  std::string posting = bytes();
  append_big_endian(posting, id, btree::posting_id_bytes);
  return posting;
}

Status IndexKey::check_length(const Relation& table, const IndexDefinition& index) const {
  const std::size_t length = bytes().size() + left_out_bytes_;
  if (length <= limits::key_bytes) return {};
  return fail(ErrorCode::limit_exceeded,
              "index '{}' of table '{}' cannot take a key of {} bytes; the limit is {}", index.name,
              table.name, length, limits::key_bytes);
}

std::unexpected<Error> duplicate_key(const Relation& table, const IndexDefinition& index,
                                     std::string_view key) {
  constexpr std::size_t most_shown = 200;
  std::string shown;
  const Row values = Key::decode(key).value_or(Row());
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (i > 0) shown += ", ";
    append_text(shown, values[i]);
  }
  if (shown.size() > most_shown) shown.replace(most_shown, std::string::npos, "...");
  return fail(ErrorCode::duplicate, "unique index '{}' of table '{}' would hold ({}) twice",
              index.name, table.name, shown);
}

Status DuplicateFinder::add(std::string_view posting) {
  if (!index_.unique) return {};
  const std::string_view key = posting.substr(0, posting.size() - btree::posting_id_bytes);
  if (key != previous_) {
    previous_ = key;
    return {};
  }
  const Row values = Key::decode(key).value_or(Row());
  if (std::ranges::any_of(values.values(), &Value::is_null)) return {};
  return duplicate_key(table_, index_, key);
}

}  // namespace espalier::engine
