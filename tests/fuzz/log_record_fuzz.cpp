// Any series of log records is either redone or refused, and leaves pages that are safe to check.
#include <espalier/limits.h>

#include "base/invariant.h"
#include "btree/maintenance/tree_verifier.h"
#include "tests/fuzz/sample_pages.h"
#include "tools/crashtest/simulated_disk.h"

namespace espalier::fuzz {
namespace {

using namespace btree;

// The roots of the three trees, and two ids that are free at first.
constexpr PageId entries = 1;
constexpr PageId postings = 2;
constexpr PageId rows = 3;
constexpr PageId left = 4;
constexpr PageId right = 5;

/// The first three make the trees.
std::vector<std::string> sound_records() {
  std::vector<std::string> records;
  const auto add = [&](LogRecord record, const std::array<PageId, max_changed_pages>& pages) {
    record.pages = pages;
    std::string room(record.most_bytes(), '\0');
    records.emplace_back(record.encode(room.data()));
  };
  add(LogRecord::create_page(packed(keyed_leaf(PageKind::entries))), {entries});
  add(LogRecord::create_page(packed(keyed_leaf(PageKind::postings))), {postings});
  add(LogRecord::create_page(packed(row_leaf(1, 5))), {rows});
  add(LogRecord::append_rows(rows, row_page_bytes(row_leaf(6, 3).data())), {rows});
  add(LogRecord::replace_row(rows, row_page_bytes(row_leaf(2, 1).data()), {}), {rows});
  add(LogRecord::append_rows(rows, row_page_bytes(templated_leaf(9, 7).data())), {rows});
  add(LogRecord::replace_row(rows, row_page_bytes(templated_leaf(10, 1).data()), {}), {rows});
  add(LogRecord::mark_rows(rows, std::array{RowRange{2, 4}}, true), {rows});
  for (const PageId tree : {entries, postings, rows}) {
    const std::string key = tree == rows ? row_key(3) : std::string("key2\0\0\0\0\0\5", 10);
    add(LogRecord::set_entry(tree, key, {EntryState::live}), {tree});
    add(LogRecord::purge(tree, key, {}), {tree});
    add(LogRecord::deepen(tree), {tree, left});
    add(LogRecord::split(tree, key), {tree, left, right});
    add(LogRecord::merge(tree, key), {tree, left, right});
    add(LogRecord::collapse(tree), {tree, left});
  }
  records.emplace_back();
  return records;
}

bool redo(TreeStore& tree_store, const std::string& stored) {
  const Result<LogRecord> record = LogRecord::decode(stored, 0);
  return record && tree_store.redo(*record, 0);
}

void fuzz(ByteReader in) {
  static const std::vector<std::string> sound = sound_records();
  crashtest::SimulatedDisk disk(1);
  const auto file = disk.open_scratch("/").value();
  const auto store = buffer::PageStore::open(*file, {}, {}).value();
  const auto pool = buffer::BufferPool::create(*store, page_codec, limits::min_cache_bytes).value();
  TreeStore tree_store(*pool);
  for (const std::string& stored : std::span(sound).first(3)) INVARIANT(redo(tree_store, stored));

  while (!in.rest().empty()) {
    const std::string& start = sound[in.fixed<std::uint8_t>() % sound.size()];
    const std::string_view patch = in.sized();
    if (!in.ok()) break;
    if (!redo(tree_store, patched(start, patch))) return;
  }
  TreeVerifier verifier(tree_store);
  std::ignore = verifier.walk(entries, PageKind::entries, "entries");
  std::ignore = verifier.walk(postings, PageKind::postings, "postings");
  std::ignore = verifier.walk(rows, PageKind::rows, "rows");
  std::ignore = pool->write_back().write_some();
}

}  // namespace
}  // namespace espalier::fuzz

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  espalier::fuzz::fuzz(espalier::ByteReader({data, size}));
  return 0;
}
