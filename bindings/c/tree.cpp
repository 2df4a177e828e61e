#include "bindings/c/callbacks.h"
#include "bindings/c/handles.h"
#include "bindings/c/values.h"

using namespace espalier;
using namespace espalier::capi;

namespace {

espalier_status hand_out_tree(espalier_txn* txn, Result<Tree> (Transaction::*get)(std::string_view),
                              espalier_bytes name, espalier_tree** tree) {
  const auto body = [&](espalier_txn& own) -> Status {
    const std::string_view text = TRY(view(name, "the name"));
    return hand_out(tree, [&] { return (own.transaction.*get)(text); });
  };
  return call_in_turn(txn, body, tree);
}

template <class Move>
espalier_status move_cursor(espalier_cursor* cursor, espalier_entry* entry, const Move& move) {
  const auto body = [&](espalier_cursor& own) -> Result<bool> {
    TRY(require(entry, "the entry"));
    if (!TRY(std::invoke(move, own.cursor))) return false;
    *entry = {to_c(own.cursor.key()), to_c(own.cursor.value())};
    return true;
  };
  return call_in_turn(cursor, body, entry);
}

}  // namespace

espalier_status espalier_tree_create(espalier_txn* txn, espalier_bytes name, espalier_tree** tree) {
  return hand_out_tree(txn, &Transaction::create_tree, name, tree);
}

espalier_status espalier_tree_open(espalier_txn* txn, espalier_bytes name, espalier_tree** tree) {
  return hand_out_tree(txn, &Transaction::open_tree, name, tree);
}

void espalier_tree_free(espalier_tree* tree) { take_back(tree); }

espalier_status espalier_tree_get(espalier_txn* txn, const espalier_tree* tree, espalier_bytes key,
                                  espalier_bytes* value) {
  const auto body = [&](espalier_txn& own) -> Result<bool> {
    TRY(require(value, "the value"));
    const Tree& keys = TRY(checked(tree))->tree;
    if (!TRY(keys.get(own.transaction, TRY(view(key, "the key")), own.spare_value))) return false;
    own.value.swap(own.spare_value);
    *value = to_c(own.value);
    return true;
  };
  return call_in_turn(txn, body, value);
}

espalier_status espalier_tree_get_many(espalier_txn* txn, const espalier_tree* tree,
                                       const espalier_bytes* keys, size_t count,
                                       const espalier_value** values) {
  const auto body = [&](espalier_txn& own) -> Status {
    TRY(require(static_cast<const void*>(values), "the values"));
    std::vector<std::string_view> wanted;
    for (const espalier_bytes& key : TRY(array(keys, count, "the keys"))) {
      wanted.push_back(TRY(view(key, "a key")));
    }
    auto& [found, views] = own.many_values;
    found = TRY(TRY(checked(tree))->tree.get_many(own.transaction, wanted));
    views.assign(count, {});
    for (std::size_t i = 0; i < count; ++i) {
      if (found[i]) views[i] = value_to_c(Value::from_bytes(Type::blob, *found[i]));
    }
    *values = views.data();
    return {};
  };
  return call_in_turn(txn, body, values);
}

espalier_status espalier_tree_put(espalier_txn* txn, const espalier_tree* tree, espalier_bytes key,
                                  espalier_bytes value) {
  return call_in_turn(txn, [&](espalier_txn& own) -> Status {
    const Tree& keys = TRY(checked(tree))->tree;
    return keys.put(own.transaction, TRY(view(key, "the key")), TRY(view(value, "the value")));
  });
}

espalier_status espalier_tree_put_many(espalier_txn* txn, const espalier_tree* tree,
                                       const espalier_entry* entries, size_t count) {
  return call_in_turn(txn, [&](espalier_txn& own) -> Status {
    const Tree& keys = TRY(checked(tree))->tree;
    std::vector<KeyValue> views;
    for (const espalier_entry& entry : TRY(array(entries, count, "the entries"))) {
      views.push_back({TRY(view(entry.key, "a key")), TRY(view(entry.value, "a value"))});
    }
    return keys.put_many(own.transaction, views);
  });
}

espalier_status espalier_tree_erase(espalier_txn* txn, const espalier_tree* tree,
                                    espalier_bytes key) {
  return call_in_turn(txn, [&](espalier_txn& own) -> Result<bool> {
    return TRY(checked(tree))->tree.erase(own.transaction, TRY(view(key, "the key")));
  });
}

espalier_status espalier_tree_bulk_load(espalier_txn* txn, const espalier_tree* tree,
                                        espalier_entry_source source, void* context, double fill,
                                        uint64_t* optional_count) {
  const auto next = [&]() -> Result<std::optional<KeyValue>> {
    espalier_entry entry{};
    const espalier_status status = source(context, &entry);
    if (status == ESPALIER_NONE) return std::nullopt;
    TRY(from_callback(status));
    return KeyValue{TRY(view(entry.key, "a key")), TRY(view(entry.value, "a value"))};
  };
  const auto body = [&](espalier_txn& own) -> Status {
    const Tree& keys = TRY(checked(tree))->tree;
    if (source == nullptr) return require(nullptr, "the source");
    const std::uint64_t count = TRY(keys.bulk_load(own.transaction, next, fill == 0 ? 1 : fill));
    if (optional_count != nullptr) *optional_count = count;
    return {};
  };
  return call_in_turn(txn, body, optional_count);
}

espalier_status espalier_cursor_open(espalier_txn* txn, const espalier_tree* tree,
                                     const espalier_range* range, espalier_cursor** cursor) {
  const auto body = [&](espalier_txn& own) -> Status {
    const Tree& keys = TRY(checked(tree))->tree;
    const KeyRange bounds = TRY(read_range(range != nullptr ? *range : espalier_range{}));
    return hand_out(cursor, [&] { return keys.cursor(own.transaction, bounds); }, own.turns);
  };
  return call_in_turn(txn, body, cursor);
}

void espalier_cursor_free(espalier_cursor* cursor) { take_back(cursor); }

espalier_status espalier_cursor_next(espalier_cursor* cursor, espalier_entry* entry) {
  return move_cursor(cursor, entry, &Cursor::next);
}

espalier_status espalier_cursor_prev(espalier_cursor* cursor, espalier_entry* entry) {
  return move_cursor(cursor, entry, &Cursor::prev);
}

espalier_status espalier_cursor_first(espalier_cursor* cursor, espalier_entry* entry) {
  return move_cursor(cursor, entry, &Cursor::first);
}

espalier_status espalier_cursor_last(espalier_cursor* cursor, espalier_entry* entry) {
  return move_cursor(cursor, entry, &Cursor::last);
}

espalier_status espalier_cursor_seek(espalier_cursor* cursor, espalier_bytes key,
                                     espalier_entry* entry) {
  return move_cursor(cursor, entry, [&](Cursor& own) -> Result<bool> {
    return own.seek(TRY(view(key, "the key")));
  });
}

espalier_status espalier_cursor_next_distinct(espalier_cursor* cursor, size_t components,
                                              espalier_entry* entry) {
  return move_cursor(cursor, entry, [&](Cursor& own) { return own.next_distinct(components); });
}
