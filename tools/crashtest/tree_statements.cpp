#include <espalier/limits.h>

#include "tools/crashtest/statements.h"

namespace espalier::crashtest {
namespace {

Status put_keys(const Statement& s, const Tree& tree) {
  for (std::size_t left = s.samples.batch_size(); left > 0; --left) {
    const std::string key = s.samples.key();
    std::string value = s.samples.value();
    TRY(tree.put(s.txn, key, value));
    s.model.set(s.edits, item_key(s.name, key), std::move(value));
  }
  return {};
}

/// Puts keys that mostly ascend, so that put_many() often inserts them as key batches.
Status put_many_keys(const Statement& s, const Tree& tree) {
  std::vector<std::pair<std::string, std::string>> entries(2 * s.samples.batch_size());
  std::string stem;
  for (std::size_t i = 0; i < entries.size(); ++i) {
    if (i == 0 || s.dice.one_in(16)) stem = s.samples.key().substr(0, limits::key_bytes - 1);
    entries[i] = {stem + static_cast<char>(i), s.samples.value()};
  }
  std::vector<KeyValue> views;
  views.reserve(entries.size());
  for (const auto& [key, value] : entries) views.push_back({key, value});
  TRY(tree.put_many(s.txn, views));
  for (auto& [key, value] : entries) s.model.set(s.edits, item_key(s.name, key), std::move(value));
  return {};
}

Status erase_keys(const Statement& s, const Tree& tree) {
  for (std::size_t left = 2 * s.samples.batch_size(); left > 0; --left) {
    const std::string key = s.samples.key();
    const bool was_there = TRY(tree.erase(s.txn, key));
    std::string item = item_key(s.name, key);
    TRY(require_agreement(s, was_there == s.model.find(item).has_value(), "erase"));
    s.model.set(s.edits, std::move(item), std::nullopt);
  }
  return {};
}

Status get_key(const Statement& s, const Tree& tree) {
  const std::string key = s.samples.key();
  const std::optional<std::string> value = TRY(tree.get(s.txn, key));
  return require_agreement(s, value == s.model.find(item_key(s.name, key)), "get");
}

Status reload(const Statement& s, const Tree& tree) {
  TRY(s.txn.truncate(s.name));
  s.model.erase(s.edits, s.model.items(s.name));
  Contents entries;
  for (std::size_t left = 4 * s.samples.batch_size(); left > 0; --left) {
    std::string key = s.samples.key();
    entries.emplace(std::move(key), s.samples.value());
  }
  auto next = entries.begin();
  const auto source = [&]() -> Result<std::optional<KeyValue>> {
    if (next == entries.end()) return std::nullopt;
    const auto& [key, value] = *next++;
    return KeyValue{key, value};
  };
  TRY(tree.bulk_load(s.txn, source, s.dice.pick({0.3, 1.0})));
  for (auto& [key, value] : entries) s.model.set(s.edits, item_key(s.name, key), std::move(value));
  return {};
}

}  // namespace

Status run_on_tree(const Statement& s) {
  if (!s.model.find(s.name)) {
    TRY(s.txn.create_tree(s.name));
    s.model.set(s.edits, s.name, std::string(tree_definition));
  }
  const Tree tree = TRY(s.txn.open_tree(s.name));
  if (s.dice.one_in(20)) return s.dice.one_in(2) ? drop_or_truncate(s) : reload(s, tree);
  return s.dice.pick({put_keys, put_keys, put_many_keys, erase_keys, erase_keys, get_key})(s, tree);
}

}  // namespace espalier::crashtest
