// Damaged files give the right data, or an error that names the cause.
#include <espalier/version.h>

#include "base/checksum.h"
#include "btree/page/overflow_page.h"
#include "btree/tree/key_tree.h"
#include "tests/support/crash_fixture.h"

namespace espalier::crashtest {
namespace {

using btree::PageId;
using engine::Handles;
using testing::ContainsRegex;

class Damage : public CrashTest {
 protected:
  /// Leaves a tree of two levels with a large value, and a table with a dictionary and an index.
  Database fill() {
    Database database = open();
    must(put(database, 0, 60));
    must(put(database, 60, 1, 40'000));
    Transaction txn = database.begin();
    const Table table = must(txn.create_table("rows", {{"word", Type::text}, {"n", Type::int64}}));
    must(table.create_index(txn, {"by_word", {"word"}}));
    for (int i = 0; i < 200; ++i) must(table.insert(txn, {key_of(i % 7), i}));
    must(std::move(txn).commit());
    must(database.wait_for_reclaim());
    expected_ = must(read_contents(database));
    return database;
  }

  /// Leaves a log that is needed. Its last block is the only one that no other vouches for.
  void fill_and_crash() {
    Database database = fill();
    must(put(database, 0, 1, 1));
    must(put(database, 0));
    expected_ = must(read_contents(database));
    must(database.transact([](Transaction& txn) -> Status {
      TRY(txn.create_tree("passing"));
      return txn.drop("passing");
    }));
    cut_power(std::move(database));
  }

  /// Whether the damage was noticed, by a reader and by a writer alike. Puts the files back.
  bool noticed(const char* path, const std::string& damaged, const char* cause) {
    const std::string data = *disk_->contents(data_path);
    const std::optional<std::string> log = disk_->contents(log_path);
    disk_->set_contents(path, damaged);
    const bool by_reader = is_noticed(OpenMode::read_only, cause);
    EXPECT_EQ(is_noticed(OpenMode::read_write, cause), by_reader);
    disk_->set_contents(data_path, data);
    if (log) disk_->set_contents(log_path, *log);
    return by_reader;
  }

  Contents expected_;

 private:
  bool is_noticed(OpenMode mode, const char* cause) {
    Result<Database> database = try_open(mode);
    const Result<Contents> found =
        database ? read_contents(*database) : std::unexpected(database.error());
    if (found) {
      EXPECT_OK(require_equal(*found, expected_));
    } else {
      EXPECT_THAT(found.error().code(),
                  testing::AnyOf(ErrorCode::corrupt, ErrorCode::unsupported_format));
      EXPECT_THAT(found.error().message(), ContainsRegex(cause));
    }
    if (!database) return true;
    const std::vector<std::string> problems = must(database->check()).problems;
    EXPECT_TRUE(found || !problems.empty());
    if (!problems.empty()) {
      EXPECT_THAT(problems.front(), ContainsRegex(cause));
    }
    return !problems.empty();
  }
};

std::string flipped(std::string bytes, std::size_t at) {
  bytes[at] = static_cast<char>(bytes[at] ^ (1 << (at % 8)));
  return bytes;
}

TEST_F(Damage, FlippedBitsAndZeroedSectorsInTheFile) {
  must(fill().close());
  const std::string sound = *disk_->contents(data_path);
  constexpr std::size_t stride = 701;
  std::size_t seen = 0;
  for (std::size_t at = 0; at < sound.size(); at += stride) {
    SCOPED_TRACE(at);
    const char* cause = "page.* is damaged: its checksum";
    const bool flip = noticed(data_path, flipped(sound, at), cause);
    std::string zeroed = sound;
    zeroed.replace(at - (at % sector_size), sector_size, sector_size, '\0');
    const bool zeros = noticed(data_path, zeroed, cause);
    EXPECT_FALSE(at < 2 * block_size && (flip || zeros)) << "one header slot is enough";
    seen += flip && zeros ? 1 : 0;
  }
  EXPECT_GT(seen, sound.size() / stride / 2);  // The rest is headers, padding and free space.
  EXPECT_TRUE(noticed(data_path, flipped(flipped(sound, 40), block_size + 40), "both copies"));
}

TEST_F(Damage, SwappedPages) {
  // Pages of large values that do not compress have images of the same length.
  Database database = open();
  std::string noise(3 * btree::overflow_piece_bytes, '\0');
  std::ranges::generate(noise,
                        [dice = Dice(1)]() mutable { return static_cast<char>(dice.next()); });
  const Tree tree = must(database.create_tree("t"));
  must(database.transact([&](Transaction& txn) { return tree.put(txn, "key", noise); }));
  expected_ = must(read_contents(database));
  must(database.close());
  database = open(OpenMode::read_only);
  const buffer::PageStore& store = Handles::engine(database).storage().tree_store().pool().store();
  const buffer::Extent one = store.extent(4);
  const buffer::Extent other = store.extent(5);
  ASSERT_EQ(one.length, other.length);
  std::string bytes = *disk_->contents(data_path);
  std::swap_ranges(&bytes[one.offset], &bytes[one.end()], &bytes[other.offset]);
  EXPECT_TRUE(noticed(data_path, bytes, "page 5, at byte [0-9]+, is damaged"));
}

TEST_F(Damage, ATruncatedFile) {
  must(fill().close());
  const std::string sound = *disk_->contents(data_path);
  for (std::size_t size = 0; size + block_size <= sound.size(); size += 2048) {
    EXPECT_TRUE(noticed(data_path, sound.substr(0, size), "truncated|header")) << size;
  }
}

TEST_F(Damage, ANewerFormatInEitherSlot) {
  must(fill().close());
  for (const std::size_t slot : {std::size_t{0}, block_size}) {
    constexpr std::size_t version_at = 12;
    constexpr std::size_t covered = block_size - sizeof(std::uint64_t);
    std::string bytes = *disk_->contents(data_path);
    store(&bytes[slot + version_at], format_version + 1);
    store(&bytes[slot + covered], checksum(bytes.substr(slot, covered)));
    EXPECT_TRUE(noticed(data_path, bytes, "format version"));
  }
}

TEST_F(Damage, ToSyncedLogIsNotTakenForATornTail) {
  fill_and_crash();
  const std::string sound = *disk_->contents(log_path);
  EXPECT_TRUE(noticed(log_path, flipped(sound, 20), "log's header"));
  const std::size_t last_block = sound.rfind("passing") / block_size;
  for (std::size_t block = 1 + wal::block_of(wal::first_lsn); block <= last_block; ++block) {
    std::string zeroed = sound;
    zeroed.replace(block * block_size, sector_size, sector_size, '\0');
    for (const std::string& bytes : {zeroed, flipped(sound, (block * block_size) + 3000)}) {
      EXPECT_EQ(noticed(log_path, bytes, "block [0-9]+ of the log"), block < last_block) << block;
    }
  }
}

TEST_F(Damage, ATruncatedLog) {
  fill_and_crash();
  const std::string sound = *disk_->contents(log_path);
  for (std::size_t size = 0; size < sound.rfind("passing"); size += 2048) {
    EXPECT_TRUE(noticed(log_path, sound.substr(0, size), "truncated|log's header")) << size;
  }
}

// A block can vouch only for slots that are durable, so growth is synced before it is written in.
TEST_F(Damage, ALogThatIsCutShortAfterItGrewIsNeverTakenForWhole) {
  for (int keys = 1; keys < 60; keys += 3) {
    disk_ = std::make_shared<SimulatedDisk>(1);
    Database database = open();
    must(put(database, 0, keys));
    const Contents contents = must(read_contents(database));
    cut_power(std::move(database));
    const std::string log = *disk_->contents(log_path);
    for (std::size_t blocks = 1; blocks < 20; ++blocks) {
      disk_->set_contents(log_path, log.substr(0, blocks * block_size));
      if (Result<Database> reader = try_open(OpenMode::read_only)) {
        ASSERT_OK(holds(*reader, contents)) << keys << " keys, cut to " << blocks << " blocks";
      }
    }
  }
}

TEST_F(Damage, GrowthThatAPowerCutTookBackIsNotTakenForTruncation) {
  for (std::uint64_t syncs = 0;; ++syncs) {
    disk_ = std::make_shared<SimulatedDisk>(1);
    Database database = open();
    disk_->inject({Fault::power_cut, syncs, Call::sync, false, Survival::old_size});
    if (put(database, 0, 60)) break;
    cut_power(std::move(database));
    ASSERT_OK(try_open()) << "after " << syncs << " syncs";
  }
}

TEST_F(Damage, AMissingOrForeignLog) {
  fill_and_crash();
  const std::string of_another_database = *disk_->contents(log_path);
  disk_ = std::make_shared<SimulatedDisk>(1);
  fill_and_crash();
  const std::string of_another_opening = *disk_->contents(log_path);
  cut_power(open());
  EXPECT_TRUE(noticed(log_path, of_another_database, "another database"));
  EXPECT_TRUE(noticed(log_path, of_another_opening, "another opening"));
  must(open().close());
  EXPECT_FALSE(noticed(log_path, of_another_database, "")) << "a closed file needs no log";

  cut_power(open());
  must(disk_->remove(log_path));
  EXPECT_ERROR(try_open(), ErrorCode::corrupt, "db-log, is missing");
  EXPECT_ERROR(try_open(OpenMode::read_only), ErrorCode::corrupt, "db-log, is missing");
}

/// Wrong contents under right checksums, as a bug would leave them.
class Inconsistency : public Damage {
 protected:
  engine::Catalog& catalog() { return Handles::engine(database_).catalog(); }
  btree::TreeStore& tree_store() { return Handles::engine(database_).storage().tree_store(); }
  engine::Definition definition(const char* name) { return must(catalog().find(name))->definition; }
  btree::TreeRef tree() { return {tree_store(), definition("t").root}; }
  btree::TreeRef index() { return {tree_store(), definition("rows").indexes[0].root}; }
  btree::TreeRef dictionary() { return {tree_store(), definition("rows").columns[0].dictionary}; }
  btree::LatchedPage leaf_of(int key) {
    return must(btree::descend(tree(), key_of(key), {btree::LatchMode::exclusive}));
  }
  char* edit(const btree::LatchedPage& page) { return tree_store().pool().modify(page, 0); }

  static std::string first_key(btree::TreeRef tree, std::string_view prefix = {}) {
    btree::KeyCursor cursor(tree, KeyRange::prefix(prefix));
    EXPECT_TRUE(must(cursor.next()));
    return std::string(cursor.key());
  }

  btree::OverflowRef large_value() {
    const btree::LatchedPage page = leaf_of(60);
    const btree::KeyLeaf leaf(page.bytes());
    return ByteReader(leaf.entry(leaf.search(key_of(60)).place).value).fixed<btree::OverflowRef>();
  }
  void set_large_value(int key, btree::OverflowRef value) {
    const btree::LatchedPage page = leaf_of(key);
    const auto at = btree::KeyLeaf(page.bytes()).search(key_of(key));
    const std::string_view bytes(reinterpret_cast<const char*>(&value), sizeof value);
    btree::put_entry(edit(page), at, key_of(key), {btree::EntryState::overflow, bytes});
  }

  void close() {
    must(database_.checkpoint());
    must(database_.close());
  }
  void expect_problem(const char* pattern) {
    if (database_.sync()) close();
    EXPECT_THAT(must(open(OpenMode::read_only).check()).problems,
                testing::Contains(ContainsRegex(pattern)));
  }

  Database database_ = fill();
};

TEST_F(Inconsistency, KeysOutOfOrder) {
  {
    const btree::LatchedPage leaf = leaf_of(0);
    const btree::PageHeader header = btree::header_of(leaf.bytes());
    btree::Node node = btree::Node::format(edit(leaf), header);
    for (const int key : {2, 1}) node.push_back(key_of(key), {btree::EntryState::live, "value"});
  }
  expect_problem("tree 't': page [0-9]+.* make no sense");
}

TEST_F(Inconsistency, AKeyPastItsSeparator) {
  {
    const btree::LatchedPage leaf = leaf_of(0);
    const auto at = btree::KeyLeaf(leaf.bytes()).search(key_of(59));
    btree::put_entry(edit(leaf), at, key_of(59), {btree::EntryState::live});
  }
  expect_problem("page [0-9]+ holds keys outside the separators");
}

TEST_F(Inconsistency, ARightLinkThatSkips) {
  const PageId last = leaf_of(60).id();
  btree::header_of(edit(leaf_of(0))).right = last;
  expect_problem("do not link to each other");
}

TEST_F(Inconsistency, ALeftLinkThatIsLost) {
  btree::header_of(edit(leaf_of(60))).left = btree::no_page;
  expect_problem("do not link to each other");
}

TEST_F(Inconsistency, ALinkPastTheEnd) {
  const PageId first = leaf_of(0).id();
  btree::header_of(edit(leaf_of(60))).right = first;
  expect_problem("links past the end");
}

TEST_F(Inconsistency, ARowThatTheIndexLacks) {
  must(btree::erase(index(), {}, first_key(index())));
  expect_problem("index 'by_word' of table 'rows': its entries differ");
}

TEST_F(Inconsistency, AnIndexEntryWithoutARow) {
  std::string key = first_key(index());
  key.back() = '\xfe';
  must(btree::put(index(), {}, key, {}));
  expect_problem("index 'by_word' of table 'rows': its entries differ");
}

TEST_F(Inconsistency, DuplicatesInAUniqueIndex) {
  const engine::Definition before = definition("rows");
  engine::Definition after = before;
  after.indexes[0].unique = true;
  must(catalog().replace({}, "rows", &before, &after));
  expect_problem("index 'by_word' of table 'rows': .*key 000000");
}

TEST_F(Inconsistency, AWrongReferenceCount) {
  tree_store().ref_count_deltas().add({{definition("rows").root, 0}, 1, 1});
  expect_problem("column 'word' .*differ from a recount");
}

TEST_F(Inconsistency, ADictionaryValueThatIsGone) {
  must(btree::erase(dictionary(), {}, first_key(dictionary(), "v")));
  expect_problem("column 'word' .*value 1");
}

TEST_F(Inconsistency, ADictionaryValueWithoutItsHash) {
  must(must(catalog().find("rows"))->dictionaries[0]->tree().store_hashes({}, 1));
  expect_problem("column 'word' .*has no hash");
}

TEST_F(Inconsistency, ADeleteThatReclaimDoesNotKnowOf) {
  must(btree::erase(tree(), {}, key_of(3)));
  tree_store().garbage_list().forget_tree(tree().root);
  expect_problem("reclaim does not know of");
}

TEST_F(Inconsistency, ALargeValueOfTheWrongLength) {
  set_large_value(60, {large_value().first, 39'999});
  expect_problem("in the value that starts at page [0-9]+, .* cannot decompress it to 39999 bytes");
}

TEST_F(Inconsistency, APlainLargeValueOfTheWrongLength) {
  must(btree::put(tree(), {}, key_of(60), std::string(10'000, 'x')));
  set_large_value(60, {large_value().first, 9'999});
  expect_problem("a value of the wrong length");
}

TEST_F(Inconsistency, ALargeValueWhoseFrameIsDamaged) {
  {
    const auto page = must(tree_store().fetch(large_value().first, btree::LatchMode::exclusive));
    edit(page)[sizeof(btree::PageHeader)] ^= 1;
  }
  std::string value;
  EXPECT_ERROR(btree::get(tree(), key_of(60), value), ErrorCode::corrupt, "frame that is damaged");
  expect_problem("tree 't': page [0-9]+, .* ends a frame that is damaged");
}

TEST_F(Inconsistency, APageThatIsUsedTwice) {
  set_large_value(3, large_value());
  expect_problem("page [0-9]+ is used twice");
}

TEST_F(Inconsistency, APageThatIsUsedAndFree) {
  tree_store().pool().free(leaf_of(30));
  expect_problem("page [0-9]+ is missing");
}

TEST_F(Inconsistency, APageThatIsNeitherUsedNorFree) {
  tree_store().garbage_list().remove_orphan(
      must(btree::create_tree(tree_store(), btree::PageKind::entries)));
  expect_problem("page [0-9]+ is neither used nor free");
}

TEST_F(Inconsistency, ExtentsThatOverlap) {
  close();
  std::string file = *disk_->contents(data_path);
  // Replaces a list of extents by an edited copy at the end of the file.
  const auto rewrite = [&](buffer::Extent& list, const auto& change) {
    std::string bytes;
    ASSERT_TRUE(buffer::Decompressor().read_image(file.substr(list.offset, list.length),
                                                  buffer::page_size, bytes));
    ByteReader in(bytes);
    std::vector<buffer::Extent> extents = buffer::parse_extents(in);
    change(extents);
    std::string image(1, '\0');
    buffer::append_extents(image, extents);
    image += in.rest();
    list = {file.size(), checksum(image), static_cast<std::uint32_t>(image.size())};
    file += image;
  };
  buffer::FileHeader header = must(buffer::decode_header(file)).current;
  rewrite(header.root,
          [&](auto& parts) { rewrite(parts[0], [](auto& pages) { pages[4] = pages[3]; }); });
  buffer::encode_header(header, file.data());
  disk_->set_contents(data_path, file);
  expect_problem("two extents overlap");
}

}  // namespace
}  // namespace espalier::crashtest
