#include <condition_variable>
#include <map>
#include <numeric>
#include <random>
#include <set>
#include <thread>

#include "buffer/cache/buffer_pool.h"
#include "buffer/store/frame_coder.h"
#include "tests/support/backend_test.h"
#include "tools/crashtest/simulated_disk.h"

namespace espalier::buffer {
namespace {

using Contents = std::map<PageId, std::string>;

// In these tests a page is a length and that many bytes.
std::string_view text_of(const char* page) { return {page + 2, load<uint16_t>(page)}; }
void set_text(char* page, std::string_view text) {
  store(page, static_cast<uint16_t>(text.size()));
  copy_bytes(page + 2, text);
}
constexpr PageCodec text_codec{[](const char* page, PackedPage& out) { out.bytes = text_of(page); },
                               [](std::string_view packed, char* page) {
                                 set_text(page, packed);
                                 return Status();
                               }};

std::string noise(std::mt19937& random, size_t size) {
  std::string text(size, '\0');
  for (char& c : text) c = static_cast<char>(random() % 64);
  return text;
}

/// A store and its pool, on a file that holds a checkpoint or nothing.
class Pages {
 public:
  explicit Pages(std::unique_ptr<File> file, StoreOptions options = {}, size_t frames = 32)
      : file_(std::move(file)) {
    const FileHeader header =
        must(file_->size()) == 0 ? FileHeader{} : must(read_header(*file_)).current;
    store = must(PageStore::open(*file_, header, std::move(options)));
    pool = must(BufferPool::create(*store, text_codec, frames * page_size));
  }

  LatchedPage fetch(PageId id, LatchMode mode = LatchMode::shared) const {
    while (true) {
      if (LatchedPage page = pool->latch(id, mode)) return page;
      must(pool->load(id));
    }
  }
  PageId add(std::string_view text) const {
    must(pool->write_back().throttle_writer());
    must(pool->free_a_frame());
    const LatchedPage page = pool->create(pool->try_take_frame(), store->allocate());
    set_text(pool->modify(page, 0), text);
    return page.id();
  }
  void set(PageId id, std::string_view text) const {
    must(pool->write_back().throttle_writer());
    set_text(pool->modify(fetch(id, LatchMode::exclusive), 0), text);
  }
  Contents all() const {
    Contents contents;
    for (PageId id = 1; id < store->id_limit(); ++id) {
      if (store->allocated(id)) contents[id] = text_of(fetch(id).bytes());
    }
    return contents;
  }
  void begin_checkpoint() const {
    must(pool->write_back().begin_checkpoint([](const auto& note) { note(); }));
  }
  void end_checkpoint() const {
    must(store->finish_checkpoint(must(pool->write_back().write_checkpoint("state")), 0, 0));
    must(store->release_old_space());
  }
  void checkpoint() const {
    begin_checkpoint();
    end_checkpoint();
  }
  uint64_t file_bytes() const { return must(file_->size()); }

 private:
  std::unique_ptr<File> file_;

 public:
  std::unique_ptr<PageStore> store;
  std::unique_ptr<BufferPool> pool;
};

void change_at_random(const Pages& pages, Contents& model, std::mt19937& random, size_t count) {
  for (size_t i = 0; i < count; ++i) {
    const std::string text = noise(random, random() % 4 == 0 ? 6000 : random() % 600);
    const auto existing = model.lower_bound(static_cast<PageId>(random() % 100));
    if (existing == model.end()) {
      model[pages.add(text)] = text;
    } else if (random() % 5 == 0) {
      pages.pool->free(pages.fetch(existing->first, LatchMode::exclusive));
      model.erase(existing);
    } else {
      pages.set(existing->first, existing->second = text);
    }
  }
}

class Buffer : public BackendTest {};
ON_BOTH_BACKENDS(Buffer);

TEST_P(Buffer, ACheckpointIsAnExactImageOfTheMomentItBegan) {
  const Pages pages(open_file("db", GetParam() == IoBackend::automatic));
  std::mt19937 random(2);
  Contents model;
  for (int round = 0; round < 25; ++round) {
    change_at_random(pages, model, random, random() % 80);
    const Contents at_start = model;
    pages.begin_checkpoint();
    change_at_random(pages, model, random, random() % 80);
    if (round % 5 == 3) {
      pages.pool->write_back().abandon_checkpoint();
      continue;
    }
    pages.end_checkpoint();
    change_at_random(pages, model, random, random() % 80);
    const Pages reopened(open_file("db"));
    ASSERT_EQ(reopened.all(), at_start);
    ASSERT_EQ(reopened.store->take_saved_state(), "state");
    ASSERT_OK(pages.store->verify_space());
  }
  EXPECT_EQ(pages.all(), model);
}

TEST_P(Buffer, FreeSpaceIsUsedBeforeTheFileGrows) {
  const Pages pages(open_file("db"));
  std::mt19937 random(3);
  for (int i = 0; i < 60; ++i) pages.add(noise(random, 5000));
  pages.checkpoint();
  const uint64_t one_copy = pages.file_bytes();
  for (int round = 0; round < 12; ++round) {
    for (PageId id = 1; id <= 60; ++id) pages.set(id, noise(random, 5000));
    pages.checkpoint();
  }
  EXPECT_LT(pages.file_bytes(), 3 * one_copy);
}

TEST_P(Buffer, TheFileStartsGrowsAndIsCutAsTheOptionsSay) {
  constexpr uint64_t initial = 64 << 10;
  constexpr uint64_t step = 1 << 20;
  const Pages pages(open_file("db"), {{initial, step}});
  std::mt19937 random(4);
  pages.add("one");
  pages.checkpoint();
  EXPECT_EQ(pages.file_bytes(), initial);
  for (int i = 0; i < 30; ++i) pages.add(noise(random, 8000));
  pages.checkpoint();
  EXPECT_EQ(pages.file_bytes(), initial + step);
  for (PageId id = 2; id <= 31; ++id) pages.pool->free(pages.fetch(id, LatchMode::exclusive));
  pages.checkpoint();
  pages.store->move_map();
  pages.checkpoint();
  ASSERT_OK(pages.store->trim());
  EXPECT_EQ(pages.file_bytes(), initial);
}

TEST_P(Buffer, MovingPagesDownGivesSpaceBack) {
  const Pages pages(open_file("db"));
  std::mt19937 random(5);
  for (int i = 0; i < 200; ++i) pages.add(noise(random, 3000));
  pages.checkpoint();
  const uint64_t full = pages.file_bytes();
  for (PageId id = 1; id <= 150; ++id) pages.pool->free(pages.fetch(id, LatchMode::exclusive));
  pages.checkpoint();
  const Contents before = pages.all();
  ASSERT_OK(pages.store->move_down(pages.store->pages_within(all_blocks), 0));
  pages.checkpoint();
  pages.store->move_map();
  pages.checkpoint();
  ASSERT_OK(pages.store->trim());
  EXPECT_LT(pages.file_bytes(), full * 2 / 5);
  EXPECT_EQ(Pages(open_file("db")).all(), before);
}

class SimulatedBuffer : public testing::Test {
 protected:
  SimulatedBuffer() {
    const Pages pages(open());
    for (int i = 1; i <= 1000; ++i) pages.add("page " + std::to_string(i) + ".");
    pages.checkpoint();
  }
  std::unique_ptr<File> open() { return must(disk.open("/db", {FileAccess::create})); }

  crashtest::SimulatedDisk disk{1};
};

TEST_F(SimulatedBuffer, AScanDoesNotDisplaceThePagesInUse) {
  const Pages pages(open(), {}, 128);
  for (int round = 0; round < 3; ++round) {
    for (PageId id = 1; id <= 60; ++id) pages.fetch(id);
  }
  for (PageId id = 61; id <= 1000; ++id) pages.fetch(id);
  for (PageId id = 1; id <= 60; ++id) EXPECT_TRUE(pages.pool->cached(id)) << id;
}

TEST_F(SimulatedBuffer, ACacheThatFillsFastAsksForFramesToBePrepared) {
  const Pages pages(open(), {}, 2048);
  for (PageId id = 1; id <= 100; ++id) pages.fetch(id);
  EXPECT_FALSE(pages.pool->wants_frames_prepared());
  for (PageId id = 101; id <= 600; ++id) pages.fetch(id);
  EXPECT_TRUE(pages.pool->wants_frames_prepared());
  pages.pool->prepare_frames();
  pages.fetch(601);
  EXPECT_FALSE(pages.pool->wants_frames_prepared());
  EXPECT_EQ(pages.all().at(600), "page 600.");
}

TEST_F(SimulatedBuffer, ReadingAheadIsOneCall) {
  const Pages pages(open(), {}, 512);
  const std::vector<PageId> ids = {5, 6, 7, 500, 900};
  const uint64_t reads = disk.calls(crashtest::Call::read);
  ASSERT_OK(pages.pool->load(ids));
  EXPECT_EQ(disk.calls(crashtest::Call::read), reads + 1);
  for (const PageId id : ids) EXPECT_TRUE(pages.pool->cached(id));
}

TEST_F(SimulatedBuffer, ADamagedPageIsNamedAndHarmsNoOther) {
  std::string bytes = disk.contents("/db").value();
  bytes.at(bytes.find("page 42.")) ^= 4;
  disk.set_contents("/db", bytes);
  const Pages pages(open(), {}, 512);
  EXPECT_OK(pages.pool->load(std::vector<PageId>{41, 42, 43}));
  EXPECT_ERROR(pages.pool->load(42), ErrorCode::corrupt, "page 42,");
  EXPECT_EQ(text_of(pages.fetch(43).bytes()), "page 43.");
}

TEST_F(SimulatedBuffer, BatchesShareABlockOnlyUntilACheckpointNamesIt) {
  const Pages pages(open());
  const auto write = [&](PageId id) {
    pages.set(id, "changed");
    must(pages.pool->write_back().write_some());
    return pages.store->extent(id);
  };
  const Extent first = write(1);
  EXPECT_EQ(write(2).offset, first.end());
  pages.checkpoint();
  const Extent root = pages.store->header().root;
  const Extent later = write(3);
  EXPECT_FALSE(later.blocks().overlaps(first.blocks()));
  EXPECT_FALSE(later.blocks().overlaps(root.blocks()));
  EXPECT_EQ(text_of(Pages(open()).fetch(1).bytes()), "changed");
}

TEST_F(SimulatedBuffer, AFailedWriteThatHarmedEarlierImagesStopsTheStore) {
  for (const bool harmed : {false, true}) {
    const Pages pages(open());
    pages.set(1, "changed");
    ASSERT_OK(pages.pool->write_back().write_some());
    if (harmed) {
      const BlockBuffer zeros(1);
      ASSERT_OK(open()->write_at(pages.store->extent(1).offset, zeros.view(0, 1)));
    }
    pages.set(2, "changed");
    disk.inject({crashtest::Fault::disk_full, 0, crashtest::Call::write, false});
    EXPECT_ERROR(pages.pool->write_back().write_some(), ErrorCode::disk_full);
    EXPECT_EQ(pages.store->failure().failed(), harmed);
  }
}

TEST(PagePacker, MakesTheSameFileOnAnyNumberOfThreads) {
  crashtest::SimulatedDisk disk(1);
  for (const unsigned threads : {1U, 4U}) {
    const Pages pages(must(disk.open("/" + std::to_string(threads), {FileAccess::create})),
                      {.compression_threads = threads}, 512);
    std::mt19937 random(9);
    for (int i = 0; i < 300; ++i) pages.add(noise(random, random() % 3000));
    pages.checkpoint();
  }
  EXPECT_TRUE(disk.contents("/1") == disk.contents("/4"));
}

TEST(PagePacker, SharesOutALargeBatchButNotASmallOne) {
  // Each thread waits in its first page until the expected number of them have come.
  static std::mutex mutex;
  static std::condition_variable arrived;
  static std::set<std::thread::id> seen;
  static std::size_t expected = 0;
  constexpr PageCodec meeting{[](const char*, PackedPage&) {
                                std::unique_lock lock(mutex);
                                seen.insert(std::this_thread::get_id());
                                arrived.notify_all();
                                arrived.wait(lock, [] { return seen.size() >= expected; });
                              },
                              text_codec.unpack};
  PagePacker packer(meeting, {.compression_threads = 3});
  for (const size_t count : {20, 128}) {
    seen.clear();
    expected = count == 20 ? 1 : 3;
    std::vector<std::unique_ptr<PageBytes>> pages(count);
    for (auto& page : pages) page = std::make_unique<PageBytes>();
    std::vector<PageWrite> writes(count);
    packer.pack(pages, format_version, writes);
    EXPECT_EQ(seen.size(), expected);
    EXPECT_TRUE(seen.contains(std::this_thread::get_id()));
  }
}

TEST(PagePacker, StopsCompressingQuickImagesForAWhileIfThatIsFutile) {
  PagePacker packer(text_codec, {});
  std::vector<std::unique_ptr<PageBytes>> pages(1);
  pages[0] = std::make_unique<PageBytes>();
  const auto image_bytes = [&](std::string_view text) {
    set_text(pages[0]->data(), text);
    std::array writes{PageWrite{.is_quick = true}};
    packer.pack(pages, format_version, writes);
    return writes[0].image.size();
  };
  const std::string repeats(5000, 'r');
  std::mt19937 random(1);
  EXPECT_LT(image_bytes(repeats), 100U);
  EXPECT_EQ(image_bytes(noise(random, 5000)), 5001U);
  int raw = 0;
  while (raw < 100 && image_bytes(repeats) == 5001) ++raw;
  EXPECT_EQ(raw, 15);
}

TEST_F(SimulatedBuffer, SlowPagesAreLoadedOnSeveralThreads) {
  static std::mutex mutex;
  static std::set<std::thread::id> seen;
  seen.clear();
  constexpr PageCodec slow{text_codec.pack, [](std::string_view packed, char* page) {
                             std::this_thread::sleep_for(std::chrono::microseconds(50));
                             const std::scoped_lock lock(mutex);
                             seen.insert(std::this_thread::get_id());
                             return text_codec.unpack(packed, page);
                           }};
  std::string bytes = disk.contents("/db").value();
  bytes.at(bytes.find("page 63.")) ^= 4;
  disk.set_contents("/db", bytes);
  Pages pages(open(), {.compression_threads = 2});
  pages.pool = must(BufferPool::create(*pages.store, slow, 512 * page_size));
  std::vector<PageId> ids(32);
  for (const PageId first : {1, 33}) {
    std::iota(ids.begin(), ids.end(), first);
    ASSERT_OK(pages.pool->load(ids));
    EXPECT_EQ(seen.size(), first == 1 ? 1U : 2U);
  }
  for (PageId id = 1; id < 63; ++id) {
    ASSERT_TRUE(pages.pool->cached(id));
    EXPECT_EQ(text_of(pages.fetch(id).bytes()), "page " + std::to_string(id) + ".");
  }
  EXPECT_ERROR(pages.pool->load(63), ErrorCode::corrupt, "page 63,");
}

TEST(Frames, OfNoiseAreAsShortAsAtAHigherLevel) {
  std::mt19937_64 random(1);
  FrameCoder coder;
  // From no repeats, through one long one, to many short ones.
  for (const size_t words : {5000, 2500, 1000, 300}) {
    for (const bool shuffled : {false, true}) {
      std::vector<uint64_t> pool(words);
      std::ranges::generate(pool, std::ref(random));
      std::string bytes;
      for (size_t i = 0; i < 5000; ++i)
        append_fixed(bytes, pool[(shuffled ? random() : i) % words]);
      const size_t best = coder.compress(bytes, 4).value_or(bytes).size();
      const std::string frame(coder.compress(bytes, 3).value_or(bytes));
      EXPECT_LE(frame.size(), best * 102 / 100) << words << ' ' << shuffled;
      if (frame == bytes) continue;
      std::string back(bytes.size(), '\0');
      ASSERT_OK(coder.decompress(frame, back));
      EXPECT_TRUE(back == bytes);
    }
  }
}

TEST(Images, LeaveOutTheFrameHeaderFromFormat2On) {
  std::mt19937 random(10);
  Compressor compressor(3);
  std::string out;
  for (const size_t size : {200, 5000, 400000}) {
    const std::string text = noise(random, size / 2) + std::string(size / 2, 'a');
    const std::string image = compressor.make_image(text, 2);
    EXPECT_EQ(image.size() + 6, compressor.make_image(text, 1).size());
    ASSERT_OK(Decompressor().read_image(image, size, out));
    EXPECT_EQ(out, text);
    EXPECT_FALSE(Decompressor().read_image(image.substr(0, image.size() - 1), size, out));
  }
}

TEST(FreeSpace, NeverPlacesAnImageInABlockThatIsInUse) {
  std::mt19937 random(6);
  FreeSpace space;
  std::vector<BlockRange> live;
  for (int round = 0; round < 400; ++round) {
    std::vector<uint32_t> lengths(1 + (random() % 6));
    for (uint32_t& length : lengths) length = static_cast<uint32_t>(1 + (random() % 9000));
    const std::vector<uint64_t> offsets = space.place(lengths);
    const size_t older = live.size();
    for (size_t i = 0; i < lengths.size(); ++i) {
      const BlockRange placed = Extent{offsets.at(i), 0, lengths[i]}.blocks();
      ASSERT_GE(placed.first, header_blocks);
      for (const BlockRange& old : std::span(live).first(older)) {
        ASSERT_TRUE(placed.end <= old.first || old.end <= placed.first);
      }
      live.push_back(placed);
    }
    std::ranges::shuffle(live, random);
    for (; live.size() > 40; live.pop_back()) space.release(live.back());
  }
  for (const BlockRange& blocks : live) space.release(blocks);
  EXPECT_EQ(space.end(), header_blocks);
  EXPECT_EQ(space.hole_blocks(), 0U);
}

TEST_P(Buffer, AnErrorFromThePageCodecNamesThePageItsPlaceAndTheCause) {
  const Pages pages(open_file("db"));
  const PageId id = pages.add("text");
  pages.checkpoint();
  constexpr PageCodec refusing{text_codec.pack, [](std::string_view, char*) -> Status {
                                 return fail(ErrorCode::corrupt, "the lag is zero");
                               }};
  const auto pool = must(BufferPool::create(*pages.store, refusing, 32 * page_size));
  const Status loaded = pool->load(id);
  ASSERT_FALSE(loaded);
  EXPECT_EQ(loaded.error().message(),
            "page 1, at byte 8192, is damaged: its contents make no sense: the lag is zero");
}

TEST(Images, SectionsOfUnlikeBytesGetTablesOfTheirOwn) {
  std::mt19937 random(8);
  std::string text;
  for (int i = 0; i < 8000; ++i) text += static_cast<char>(random() % (i < 4000 ? 256 : 32));
  Compressor compressor(3);
  std::string image;
  compressor.make_image(text, std::vector<uint32_t>{1000, 2000, 4000, 6000}, image);
  EXPECT_LT(image.size(), 4000 + 2500 + 60U);
  EXPECT_GT(compressor.make_image(text).size(), 6900U);
}

/// A page with a section of 3,000 random bytes for each of these sizes of alphabet.
PackedPage page_of_sections(std::mt19937& random, std::initializer_list<unsigned> alphabets) {
  PackedPage page;
  page.format = format_with_segments;
  for (const unsigned alphabet : alphabets) {
    if (!page.bytes.empty()) page.add_section();
    for (int i = 0; i < 3000; ++i) page.bytes += static_cast<char>(random() % alphabet);
  }
  return page;
}

TEST(Images, ASegmentIsReadWithoutTheOthers) {
  std::mt19937 random(9);
  PackedPage page = page_of_sections(random, {32, 256, 256, 40});
  page.sections.insert(page.sections.begin() + 1, 3010);  // It parts off a short section.
  page.sections.insert(page.sections.begin() + 2, 3020);
  std::string image;
  Compressor(3).make_image(page, image, nullptr);
  EXPECT_EQ(zstd_dictionary_of(image), 0);
  std::string whole;
  ASSERT_OK(Decompressor().read_image(image, page.bytes.size(), whole));
  EXPECT_EQ(whole, page.bytes);

  std::vector<Segment> segments;
  ASSERT_OK(list_segments(image, page.bytes.size(), segments));
  ASSERT_EQ(segments.size(), 5U);
  image[static_cast<size_t>(segments[0].image.data() - image.data()) + 3] ^=
      0x55;  // A block's size.
  ImageContents contents;
  ASSERT_OK(contents.open(image, page.bytes.size()));
  EXPECT_EQ(contents.first_section_with(2), 1U);
  EXPECT_EQ(must(contents.bytes_with(2)), page.bytes.substr(3000, 20));
  EXPECT_EQ(must(contents.bytes_with(5)), page.bytes.substr(9000));
  EXPECT_FALSE(contents.bytes_with(0));
  EXPECT_FALSE(contents.whole());
  for (size_t size = 0; size < image.size(); size += size < 8 ? 1 : 97) {
    EXPECT_FALSE(contents.open(std::string_view(image).substr(0, size), page.bytes.size()) &&
                 contents.whole());
  }
  EXPECT_FALSE(contents.open(image + '\1', page.bytes.size()));
}

TEST(Images, HaveNoSegmentsThatWouldLoseRepeatsOrInFormat1) {
  std::mt19937 random(10);
  Compressor compressor(3);
  const auto segments_of = [&](const PackedPage& page) {
    std::string image;
    compressor.make_image(page, image, nullptr);
    std::vector<Segment> segments;
    must(list_segments(image, page.bytes.size(), segments));
    return segments.size();
  };
  PackedPage page = page_of_sections(random, {256, 32, 256});
  EXPECT_EQ(segments_of(page), 3U);
  page.bytes.replace(6501, 400, page.bytes.substr(1000, 400));
  EXPECT_EQ(segments_of(page), 1U);

  PackedPage old;
  old.bytes = page.bytes;
  old.add_section();
  EXPECT_TRUE(old.sections.empty() && old.breaks.empty());
}

TEST(Images, SegmentsAddLittleWhateverTheirNumberAndBytes) {
  std::mt19937 random(11);
  Compressor compressor(3);
  size_t segmented = 0;
  for (int round = 0; round < 100; ++round) {
    PackedPage page;
    page.format = format_with_segments;
    const size_t longest = size_t{60} << (round % 6);
    const size_t alphabets = round % 2 == 0 ? 1 : 8;
    while (page.bytes.size() < 6000) {
      if (!page.bytes.empty()) page.add_section();
      const size_t alphabet = size_t{round % 4 == 0 ? 64U : 256U} >> (random() % alphabets);
      for (size_t n = 1 + (random() % longest); n > 0; --n) {
        page.bytes += static_cast<char>(random() % alphabet);
      }
    }
    std::string image;
    compressor.make_image(page.bytes, page.breaks, image, page.format);
    const size_t whole = image.size();
    compressor.make_image(page, image, nullptr);
    EXPECT_LE(image.size(), std::min(whole * 108 / 100, page.bytes.size() + 1)) << round;
    segmented += image.size() != whole ? 1 : 0;
    std::string back;
    ASSERT_OK(Decompressor().read_image(image, page.bytes.size(), back));
    ASSERT_TRUE(back == page.bytes);
  }
  EXPECT_GT(segmented, 20U);
}

TEST(Images, HoldNoMoreThanTheirReaderAllows) {
  std::mt19937 random(7);
  Compressor compressor(3);
  Decompressor decompressor;
  std::string out;
  for (const std::string& text : {std::string(5000, 'a'), noise(random, 5000), noise(random, 9)}) {
    std::string image = "an earlier one";
    compressor.make_image(text, std::vector<uint32_t>{4, 2000}, image);
    EXPECT_LE(image.size(), text.size() + 1);
    ASSERT_TRUE(decompressor.read_image(image, text.size(), out));
    EXPECT_EQ(out, text);
    EXPECT_FALSE(decompressor.read_image(image, text.size() - 1, out));
  }
}

}  // namespace
}  // namespace espalier::buffer
