// A file whose header, page map and saved state hold anything at all, under checksums that match,
// is either refused or safe to read and to write a checkpoint into.
#include <espalier/limits.h>

#include "base/checksum.h"
#include "base/invariant.h"
#include "engine/storage/saved_state.h"
#include "tests/fuzz/sample_pages.h"
#include "tools/crashtest/simulated_disk.h"

namespace espalier::fuzz {
namespace {

using namespace buffer;

/// Adds an image to the file, uncompressed.
Extent add_image(std::string& file, std::string_view bytes) {
  const std::string image = '\0' + std::string(bytes);
  const Extent extent{file.size(), checksum(image), static_cast<std::uint32_t>(image.size())};
  file += image;
  return extent;
}

std::string list_of(const std::vector<Extent>& extents) {
  std::string list;
  append_extents(list, extents);
  return list;
}

std::string sample_summaries() {
  btree::SummaryList list;
  list.add(1, {{1, 90}, 80, {{.min = 5, .max = 900}, {}}});
  list.add(2, {{91, 200}, 110, {{.min = 870, .max = 2000}, {}}});
  return list.encode();
}

/// Whatever can be decoded must still be true after it has been merged into another list.
void merge_and_compare(const SharedSummaries& list) {
  const auto decoded = btree::SummaryList::decode(*list);
  const std::string merged = btree::merge_summaries(std::vector(pages_per_part, list));
  if (!decoded || merged.empty()) return;
  const btree::SummaryList again = btree::SummaryList::decode(merged).value();
  for (PageId id = 0; id < pages_per_part; ++id) {
    INVARIANT(decoded->find(id) == nullptr || again.find(id)->covers(*decoded->find(id)));
  }
}

std::string make_file(ByteReader& in) {
  static const std::string page = packed(keyed_leaf(btree::PageKind::entries));
  std::string file(header_blocks * block_size, '\0');
  const std::string part = list_of({{}, add_image(file, page), add_image(file, page)});
  std::string root = list_of({add_image(file, patched(part, in.sized()))});
  root += list_of({add_image(file, patched(sample_summaries(), in.sized()))});
  append_retired(root, {});
  std::string slot(block_size, '\0');
  FileHeader header;
  header.root = add_image(file, patched(root, in.sized()));
  encode_header(header, slot.data());
  slot = patched(slot, in.sized());
  slot.resize(block_size - sizeof(std::uint64_t));
  append_fixed(slot, checksum(slot));
  return file.replace(0, block_size, slot);
}

Status use(File& file) {
  const auto store = TRY(PageStore::open(file, TRY(read_header(file)).current, {}));
  const auto pool = TRY(BufferPool::create(*store, btree::page_codec, limits::min_cache_bytes));
  btree::TreeStore tree_store(*pool);
  const auto unfinished = TRY(engine::restore_state(tree_store, store->take_saved_state()));
  for (PageId id = 1; id < store->id_limit(); ++id) {
    std::ignore = tree_store.fetch(id, LatchMode::shared);
    if (const SharedSummaries list = store->read_summaries(id)) merge_and_compare(list);
  }
  store->move_map();
  TRY(store->verify_space());
  store->begin_checkpoint();
  const std::string state = engine::NotedState(tree_store, unfinished).encode();
  TRY(store->finish_checkpoint(TRY(store->write_map(state, btree::merge_summaries)), 0, 0));
  return store->release_old_space();
}

void decode_log_header(std::string_view patch) {
  constexpr std::size_t covered = 36;
  std::string block(block_size, '\0');
  wal::LogFormat({1, 1}).encode(block.data());
  block = patched(block, patch).substr(0, covered);
  append_fixed(block, checksum(block));
  if (const auto format = wal::LogFormat::decode(block, {1, 1}))
    std::ignore = format->segment_of(1);
}

void fuzz(ByteReader in) {
  crashtest::SimulatedDisk disk(1);
  disk.set_contents("/db", make_file(in));
  std::ignore = use(*disk.open("/db", {FileAccess::write}).value());
  decode_log_header(in.rest());
  std::string bytes;
  std::ignore = Decompressor().read_image(in.rest(), page_size, bytes);
}

}  // namespace
}  // namespace espalier::fuzz

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  espalier::fuzz::fuzz(espalier::ByteReader({data, size}));
  return 0;
}
