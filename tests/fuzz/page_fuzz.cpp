// A page that unpacks is safe to read, change, split and merge, and is stored without change.
#include "base/invariant.h"
#include "buffer/store/image_contents.h"
#include "tests/fuzz/sample_pages.h"

namespace espalier::fuzz {
namespace {

using namespace btree;

void require_storable(const ScratchPage& page) {
  const std::string bytes = packed(page);
  for (const std::string& form : {bytes, packed_for(buffer::format_with_segments, page).bytes}) {
    ScratchPage again;
    INVARIANT(unpack_page(form, again.data()) && packed(again) == bytes);
  }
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

/// Holds the zstd dictionary number 1, which has much of a keyed leaf in it.
struct Dictionaries : buffer::ZstdDictionaryTable {
  Dictionaries() {
    set(1, std::make_shared<const buffer::ZstdDictionary>(
               1, 0, '\0' + packed(keyed_leaf(PageKind::entries)).substr(8), 3));
  }
};

std::string image_of(const ScratchPage& page, int level, const buffer::ZstdDictionary* dictionary) {
  std::string image;
  buffer::Compressor(level).make_image(packed(page), {}, image,
                                       buffer::format_with_zstd_dictionaries, dictionary);
  INVARIANT(buffer::zstd_dictionary_of(image) == (dictionary == nullptr ? 0 : 1));
  return image;
}

/// Starts from an image that is dense, is quick, or needs a zstd dictionary.
void fuzz_image(ByteReader in) {
  static const Dictionaries dictionaries;
  static const std::array<std::string, 3> sound{
      image_of(templated_leaf(1, 60), 3, nullptr),
      image_of(keyed_leaf(PageKind::entries), buffer::quick_compression_level, nullptr),
      image_of(keyed_leaf(PageKind::entries), 3, dictionaries.find(1).get())};
  static buffer::Decompressor decompressor;
  const std::string& start = sound[in.fixed<std::uint8_t>() % sound.size()];
  std::string bytes;
  ScratchPage page;
  if (decompressor.read_image(patched(start, in.rest()), buffer::PackedPage::max_bytes, bytes,
                              &dictionaries) &&
      unpack_page(bytes, page.data())) {
    use(page);
  }
}

/// Starts from an image that has segments, and reads some of its columns as a query does.
void fuzz_segments(ByteReader in) {
  static const std::string sound = [] {
    std::string image;
    buffer::Compressor(3).make_image(packed_for(buffer::format_with_segments, bursty_leaf()), image,
                                     nullptr);
    std::vector<buffer::Segment> segments;
    INVARIANT(list_segments(image, buffer::PackedPage::max_bytes, segments) && segments.size() > 2);
    return image;
  }();
  static buffer::ImageContents contents;
  std::vector<std::size_t> wanted;
  const unsigned choice = in.fixed<std::uint8_t>();
  for (std::size_t column = 0; column < 4; ++column) {
    if (((choice >> column) & 1) != 0) wanted.push_back(column);
  }
  const std::string image = patched(sound, in.rest());
  if (!contents.open(image, buffer::PackedPage::max_bytes)) return;
  ScratchPage page;
  const Result<RowPage> rows = unpack_columns(contents, wanted, page);
  if (!rows) return;
  CellBuffer buffer;
  for (const std::size_t column : wanted) {
    std::ignore = rows->column(column).decode(0, rows->rows(), buffer);
  }
}

void fuzz(ByteReader in) {
  static const std::array<std::string, 7> sound{
      "",
      packed_for(buffer::format_with_segments, bursty_leaf()).bytes,
      packed(keyed_leaf(PageKind::entries)),
      packed(keyed_leaf(PageKind::postings)),
      packed(row_leaf(1, 5)),
      packed(guessable_leaf()),
      packed(templated_leaf(1, 60))};
  const std::size_t choice = in.fixed<std::uint8_t>() % (sound.size() + 2);
  if (choice >= sound.size()) {
    (choice == sound.size() ? fuzz_image : fuzz_segments)(in);
    return;
  }
  ScratchPage page;
  if (unpack_page(patched(sound[choice], in.rest()), page.data())) use(page);
}

}  // namespace
}  // namespace espalier::fuzz

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  espalier::fuzz::fuzz(espalier::ByteReader({data, size}));
  return 0;
}
