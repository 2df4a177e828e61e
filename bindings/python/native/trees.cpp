// The methods of Session on trees. No cursor outlives a call: an iterator asks for the entries
// after the last key that it was given.
#include "bindings/python/native/bindings.h"

namespace espalier::python {
namespace {

using Entries = std::vector<std::pair<std::string, std::string>>;

template <class Work>
auto run_on_tree(SessionRef& self, nb::handle tree_name, const Work& work) {
  const std::string name = name_from(tree_name);
  return self->run([&](Transaction& txn) -> decltype(work(txn, std::declval<const Tree&>())) {
    const Tree tree = TRY(txn.open_tree(name));
    return work(txn, tree);
  });
}

KeyRange key_range_from(nb::handle start, nb::handle stop) {
  KeyRange range{bytes_from(start)};
  if (!stop.is_none()) range.to = bytes_from(stop);
  return range;
}

nb::object session_tree_get(SessionRef& self, nb::handle name, nb::handle given) {
  const std::string key = bytes_from(given);
  const std::optional<std::string> value = run_on_tree(
      self, name, [&](Transaction& txn, const Tree& tree) { return tree.get(txn, key); });
  return value ? to_bytes(*value) : nb::none();
}

void session_tree_put(SessionRef& self, nb::handle name, nb::handle given) {
  Entries owned;
  for (const nb::handle entry : given)
    owned.emplace_back(bytes_from(entry[0]), bytes_from(entry[1]));
  std::vector<KeyValue> entries;
  entries.reserve(owned.size());
  for (const auto& [key, value] : owned) entries.push_back({key, value});
  run_on_tree(self, name, [&](Transaction& txn, const Tree& tree) {
    return entries.size() == 1 ? tree.put(txn, entries[0].key, entries[0].value)
                               : tree.put_many(txn, entries);
  });
}

/// Returns how many of the keys were there. After an error, the keys before it stay erased.
std::uint64_t session_tree_erase(SessionRef& self, nb::handle name, nb::handle given) {
  std::vector<std::string> keys;
  for (const nb::handle key : given) keys.push_back(bytes_from(key));
  return run_on_tree(self, name, [&](Transaction& txn, const Tree& tree) -> Result<std::uint64_t> {
    std::uint64_t erased = 0;
    for (const std::string& key : keys) erased += TRY(tree.erase(txn, key)) ? 1U : 0U;
    return erased;
  });
}

std::uint64_t session_tree_count(SessionRef& self, nb::handle name, nb::handle start,
                                 nb::handle stop) {
  const KeyRange range = key_range_from(start, stop);
  return run_on_tree(self, name, [&](Transaction& txn, const Tree& tree) -> Result<std::uint64_t> {
    Cursor cursor = TRY(tree.cursor(txn, range));
    std::uint64_t count = 0;
    while (TRY(cursor.next())) {
      if (++count % 1024 == 0) TRY(self->connection().check_interrupt());
    }
    return count;
  });
}

/// Returns the first entries of a range, or its last ones in reverse. Large values make them fewer.
nb::object session_tree_read(SessionRef& self, nb::handle name, nb::handle start, nb::handle stop,
                             nb::handle direction, nb::handle count) {
  constexpr std::size_t enough_bytes = std::size_t{1} << 20;
  const KeyRange range = key_range_from(start, stop);
  const bool backwards = flag_from(direction);
  const std::uint64_t most = count_from(count, "a count", 1);
  const Entries entries =
      run_on_tree(self, name, [&](Transaction& txn, const Tree& tree) -> Result<Entries> {
        Cursor cursor = TRY(tree.cursor(txn, range));
        Entries found;
        for (std::size_t bytes = 0; found.size() < most && bytes < enough_bytes;
             bytes += cursor.value().size()) {
          if (!TRY(backwards ? cursor.prev() : cursor.next())) break;
          found.emplace_back(cursor.key(), cursor.value());
        }
        return found;
      });
  return to_list(entries, [](const auto& entry) {
    return nb::make_tuple(to_bytes(entry.first), to_bytes(entry.second));
  });
}

}  // namespace

void bind_trees(SessionClass& session) {
  bind_method(session, "tree_get", session_tree_get);
  bind_method(session, "tree_put", session_tree_put);
  bind_method(session, "tree_erase", session_tree_erase);
  bind_method(session, "tree_count", session_tree_count);
  bind_method(session, "tree_read", session_tree_read);
}

}  // namespace espalier::python
