// A page that unpacks is safe to read, change, split and merge, and is stored without change.
#include "base/invariant.h"
#include "tests/fuzz/sample_pages.h"

namespace espalier::fuzz {
namespace {

using namespace btree;

void require_storable(const ScratchPage& page) {
  const std::string bytes = packed(page);
  ScratchPage again;
  INVARIANT(unpack_page(bytes, again.data()) && packed(again) == bytes);
}

void use_rows(ScratchPage& page) {
  const RowPage rows(page.data());
  CellBuffer buffer;
  for (const PageColumn& column : rows.columns())
    std::ignore = column.decode(0, rows.rows(), buffer);
  if (rows.rows() == 0) return;
  const RowId id = rows.id_at(rows.rows() / 2);
  INVARIANT(rows.find(id) == rows.rows() / 2);
  std::ignore = cells_at(page.data(), find_place(row_page_bytes(page.data()), id));
  rows.mark(page.data(), {id, id}, true);
}

void use_entries(ScratchPage& page) {
  const KeyLeaf leaf(page.data());
  for (Place at = KeyLeaf::begin(); at != leaf.end(); at = leaf.next(at)) {
    INVARIANT(leaf.search(leaf.key(at)).place == at);
  }
  purge_entries(page.data(), {});
  const std::string key = "key1 and a row id";
  const Entry entry{EntryState::live};
  if (!leaf.accepts(key, entry) || header_of(page.data()).kind == PageKind::postings) return;
  const PlaceSearch at = leaf.search(key);
  if (leaf.size_after_put(at, key, entry) <= page_size) put_entry(page.data(), at, key, entry);
}

void split_and_merge(ScratchPage& left) {
  const std::size_t entries = entry_count(left.data());
  if (entries < 3) return;
  const std::string separator = choose_separator(left.data(), first_key(left.data()));
  ScratchPage right;
  split_page(left.data(), right.data(), separator);
  require_storable(left);
  require_storable(right);
  ScratchPage merged;
  if (!merge_pages(left.data(), right.data(), separator, merged.data())) return;
  INVARIANT(entry_count(merged.data()) == entries);
  require_storable(merged);
}

void use(ScratchPage& page) {
  require_storable(page);
  std::ignore = owned_pages(page.data());
  const PageKind kind = header_of(page.data()).kind;
  if (kind == PageKind::overflow) return;
  INVARIANT(used_bytes(page.data()) <= page_size);
  if (kind != PageKind::branch) for_each_deleted(page.data(), [](std::string_view /*key*/) {});
  if (kind == PageKind::rows) use_rows(page);
  if (kind == PageKind::entries || kind == PageKind::postings) use_entries(page);
  split_and_merge(page);
}

void fuzz(ByteReader in) {
  static const std::array<std::string, 6> sound{"",
                                                packed(keyed_leaf(PageKind::entries)),
                                                packed(keyed_leaf(PageKind::postings)),
                                                packed(row_leaf(1, 5)),
                                                packed(guessable_leaf()),
                                                packed(templated_leaf(1, 60))};
  const std::string& start = sound[in.fixed<std::uint8_t>() % sound.size()];
  ScratchPage page;
  if (unpack_page(patched(start, in.rest()), page.data())) use(page);
}

}  // namespace
}  // namespace espalier::fuzz

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  espalier::fuzz::fuzz(espalier::ByteReader({data, size}));
  return 0;
}
