#include "engine/dictionary/dictionary_tree.h"

#include "base/result.h"
#include "btree/tree/large_value.h"

namespace espalier::engine {
namespace {

using btree::KeyCursor;

constexpr char counts_section = 'c';
constexpr char hashes_section = 'h';
constexpr char maybe_unused_section = 'u';
constexpr char values_section = 'v';
constexpr std::string_view hashed_through_key = "i";
constexpr std::string_view in_row_key = "m";
constexpr std::string_view templates_key = "t";
constexpr std::size_t id_bytes = 6;
constexpr std::size_t hash_bytes = 4;

std::string key_of(char section, std::int64_t id) {
  std::string key(1, section);
  append_big_endian(key, static_cast<std::uint64_t>(id), id_bytes);
  return key;
}

std::int64_t id_in(std::string_view key) {
  return static_cast<std::int64_t>(load_big_endian(key.substr(1, id_bytes)));
}

std::string hash_prefix(std::uint32_t hash) {
  std::string key(1, hashes_section);
  append_big_endian(key, hash, hash_bytes);
  return key;
}

std::string hash_key(const ValueHash& entry) {
  std::string key = hash_prefix(entry.hash);
  append_varint(key, static_cast<std::uint64_t>(entry.id));
  return key;
}

std::int64_t id_in_hash_key(std::string_view key) {
  ByteReader in(key);
  in.bytes(1 + hash_bytes);
  return static_cast<std::int64_t>(in.varint());
}

KeyRange section(char name) { return KeyRange::prefix({&name, 1}); }

}  // namespace

DictionaryTree::DictionaryTree(btree::TreeRef tree, btree::PageId table,
                               std::span<const std::size_t> members)
    : tree_(tree) {
  for (const std::size_t column : members) {
    members_.push_back({table, static_cast<std::uint32_t>(column)});
  }
}

Result<bool> DictionaryTree::contains(std::string_view key) const {
  std::string value;
  return btree::get(tree_, key, value);
}

Result<bool> DictionaryTree::read_value(std::int64_t id, std::string& value) const {
  if (id <= 0 || (id >> (8 * id_bytes)) != 0) return false;
  return btree::get(tree_, key_of(values_section, id), value);
}

Result<std::int64_t> DictionaryTree::number_at(std::string_view key) const {
  std::string number;
  if (!TRY(btree::get(tree_, key, number))) return 0;
  return static_cast<std::int64_t>(ByteReader(number).varint());
}

Result<std::vector<std::int64_t>> DictionaryTree::ids_with_hash(std::uint32_t hash) const {
  std::vector<std::int64_t> ids;
  KeyCursor cursor(tree_, KeyRange::prefix(hash_prefix(hash)));
  while (TRY(cursor.next())) ids.push_back(id_in_hash_key(cursor.key()));
  return ids;
}

Result<std::int64_t> DictionaryTree::hashed_through() const {
  const std::int64_t id = TRY(number_at(hashed_through_key));
  if ((id >> (8 * id_bytes)) == 0) return id;
  return fail(ErrorCode::corrupt,
              "dictionary at page {}: its highest hashed id, {}, does not fit in {} bytes", root(),
              id, id_bytes);
}

Status DictionaryTree::store_hashes(std::span<const ValueHash> entries,
                                    std::int64_t through) const {
  btree::RecentLeaf recent;
  for (const ValueHash& entry : entries)
    TRY(btree::put(tree_, {.recent = &recent}, hash_key(entry), {}));
  std::string id;
  append_varint(id, static_cast<std::uint64_t>(through));
  return btree::put(tree_, {}, hashed_through_key, id);
}

Status DictionaryTree::add_value(std::int64_t id, std::string_view value) const {
  const std::string key = key_of(values_section, id);
  const auto stored = TRY(btree::StoredValue::make(tree_.tree_store, key, value));
  return btree::start_count(tree_, key, stored.entry(), {column(), id, 0});
}

Status DictionaryTree::remove_hash(const ValueHash& entry, btree::RecentLeaf& recent) const {
  TRY(btree::erase(tree_, {.recent = &recent}, hash_key(entry)));
  return {};
}

Status DictionaryTree::remove_value(std::int64_t id, btree::RecentLeaf& recent) const {
  TRY(btree::erase(tree_, {.recent = &recent}, key_of(values_section, id)));
  return {};
}

Result<std::int64_t> DictionaryTree::stored_count(std::int64_t id) const {
  return number_at(key_of(counts_section, id));
}

std::optional<std::int64_t> DictionaryTree::unflushed_count(std::int64_t id) const {
  std::optional<std::int64_t> sum;
  for (const btree::ColumnId member : members_) {
    const std::optional<std::int64_t> delta = tree_store().ref_count_deltas().find(member, id);
    if (!delta) continue;
    // The deltas of a damaged file could overflow a signed sum.
    sum = static_cast<std::int64_t>(static_cast<std::uint64_t>(sum.value_or(0)) +
                                    static_cast<std::uint64_t>(*delta));
  }
  return sum;
}

Status DictionaryTree::for_each_count(std::span<const btree::RefCountDelta> deltas,
                                      const CountVisitor& visit) const {
  KeyCursor stored(tree_, section(counts_section));
  for (bool has_stored = TRY(stored.next()); has_stored || !deltas.empty();) {
    std::int64_t id = has_stored ? id_in(stored.key()) : deltas.front().id;
    if (!deltas.empty()) id = std::min(id, deltas.front().id);
    std::uint64_t count = 0;  // It is unsigned, so that damage can only make it wrap.
    if (has_stored && id_in(stored.key()) == id) {
      count = ByteReader(stored.value()).varint();
      has_stored = TRY(stored.next());
    }
    while (!deltas.empty() && deltas.front().id == id) {
      count += static_cast<std::uint64_t>(deltas.front().delta);
      deltas = deltas.subspan(1);
    }
    if (count != 0) TRY(visit(id, count));
  }
  return {};
}

Status DictionaryTree::apply_deltas(std::span<const btree::RefCountDelta> counts,
                                    const std::function<void()>& on_zero) const {
  btree::RecentLeaf recent_count;
  btree::RecentLeaf recent_unused;
  for (const btree::RefCountDelta& pending : counts) {
    std::int64_t total = 0;
    const std::int64_t stored = TRY(stored_count(pending.id));
    if (__builtin_add_overflow(stored, pending.delta, &total) || total < 0) {
      return fail(
          ErrorCode::corrupt,
          "dictionary at page {}: value {} has a reference count of {}, which cannot change by {}",
          root(), pending.id, stored, pending.delta);
    }
    std::string count;
    btree::Entry entry;
    // The id is listed before its delta goes, so that a crash in between cannot leak the value.
    if (total == 0) {
      TRY(btree::put(tree_, {.recent = &recent_unused}, key_of(maybe_unused_section, pending.id),
                     {}));
      on_zero();
    } else {
      append_varint(count, static_cast<std::uint64_t>(total));
      entry = {btree::EntryState::live, count};
    }
    TRY(btree::flush_count(tree_, key_of(counts_section, pending.id), entry, pending,
                           &recent_count));
  }
  return {};
}

Result<std::vector<std::int64_t>> DictionaryTree::list_maybe_unused(std::int64_t from,
                                                                    std::size_t most) const {
  std::vector<std::int64_t> ids;
  KeyCursor cursor(tree_, {key_of(maybe_unused_section, from), section(maybe_unused_section).to});
  while (ids.size() < most && TRY(cursor.next())) ids.push_back(id_in(cursor.key()));
  return ids;
}

Result<bool> DictionaryTree::is_maybe_unused(std::int64_t id) const {
  return contains(key_of(maybe_unused_section, id));
}

Status DictionaryTree::clear_maybe_unused(std::int64_t id, btree::RecentLeaf& recent) const {
  TRY(btree::erase(tree_, {.recent = &recent}, key_of(maybe_unused_section, id)));
  return {};
}

Result<Storage> DictionaryTree::chosen_storage() const {
  if (TRY(contains(templates_key))) return Storage::templates;
  return TRY(contains(in_row_key)) ? Storage::in_row : Storage::dictionary;
}

Status DictionaryTree::set_chosen_storage(Storage storage) const {
  const auto set = [&](std::string_view key, bool present) -> Status {
    if (TRY(contains(key)) == present) return {};
    return btree::restore(tree_, {}, key,
                          {present ? btree::EntryState::live : btree::EntryState::deleted});
  };
  TRY(set(in_row_key, storage == Storage::in_row));
  return set(templates_key, storage == Storage::templates);
}

Status DictionaryTree::for_each_value(const ValueVisitor& visit, std::int64_t after) const {
  KeyCursor cursor(tree_, {key_of(values_section, after + 1), section(values_section).to});
  while (TRY(cursor.next())) TRY(visit(id_in(cursor.key()), cursor.value()));
  return {};
}

Status DictionaryTree::verify_sections() const {
  std::string value;
  for (KeyCursor cursor(tree_, section(hashes_section)); TRY(cursor.next());) {
    const std::int64_t id = id_in_hash_key(cursor.key());
    if (!TRY(read_value(id, value)) || hash_key({value, id}) != cursor.key()) {
      return fail(
          ErrorCode::corrupt,
          "dictionary at page {}: a hash leads to value {}, which is missing or has another hash",
          root(), id);
    }
  }
  for (KeyCursor cursor(tree_, section(counts_section)); TRY(cursor.next());) {
    const std::int64_t id = id_in(cursor.key());
    if (!TRY(contains(key_of(values_section, id)))) {
      return fail(ErrorCode::corrupt,
                  "dictionary at page {}: value {} has a reference count, but is missing", root(),
                  id);
    }
  }
  return {};
}

}  // namespace espalier::engine
