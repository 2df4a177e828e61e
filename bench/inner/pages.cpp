// Searching a node, and turning pages into images and back.
#include <benchmark/benchmark.h>
#include <fmt/format.h>

#include <array>
#include <random>
#include <tuple>
#include <vector>

#include "btree/page/node.h"
#include "btree/page/page_codec.h"
#include "btree/page/page_ops.h"
#include "btree/page/row_page_builder.h"
#include "buffer/store/compression.h"

namespace espalier::btree {
namespace {

constexpr int compression_level = 3;

/// Full, of 16-byte keys and values that compress 2:1.
ScratchPage full_key_leaf(std::size_t value_bytes) {
  ScratchPage page;
  format_leaf(page.data(), PageKind::entries);
  Node node(page.data());
  std::mt19937 random(1);
  for (int number = 500'000;; ++number) {
    const std::string key = fmt::format("{:016}", number);
    std::string half(value_bytes / 2, '\0');
    for (char& byte : half) byte = static_cast<char>(random());
    const SlotSearch at = node.search(key);
    if (node.size_after_put(at, key, value_bytes) > page_size) return page;
    node.put(at, key, {EntryState::live, half + half});
  }
}

ScratchPage key_page() { return full_key_leaf(100); }

/// Full, of a rising number, a skewed id and a noisy number.
ScratchPage row_page() {
  std::mt19937 random(1);
  std::geometric_distribution<std::int64_t> skewed(0.02);
  std::array<std::vector<std::int64_t>, 3> numbers;
  for (std::size_t row = 0; row < max_page_rows; ++row) {
    numbers[0].push_back(static_cast<std::int64_t>(row / 10));
    numbers[1].push_back(skewed(random));
    numbers[2].push_back(static_cast<std::int64_t>(random() % 50'000));
  }
  const std::array columns{Cells{numbers[0]}, Cells{numbers[1]}, Cells{numbers[2]}};
  ScratchPage empty;
  format_leaf(empty.data(), PageKind::rows);
  ScratchPage page;
  std::ignore = encode_rows({columns, max_page_rows}, 0, RowPage(empty.data()), page.data());
  return page;
}

std::string image_of(const ScratchPage& page, buffer::Compressor& compressor) {
  buffer::PackedPage packed;
  pack_page(page.data(), packed);
  std::string image;
  compressor.make_image(packed.bytes, packed.breaks, image);
  return image;
}

void node_search(benchmark::State& state) {
  const ScratchPage page = full_key_leaf(state.range(0));
  const NodeView node(page.data());
  // Too long an order for the branch predictor to learn.
  std::vector<std::array<char, 16>> keys(1 << 15);
  std::mt19937 random(1);
  for (auto& key : keys) node.key(random() % node.count()).copy(key.data(), key.size());
  std::size_t next = 0;
  for ([[maybe_unused]] auto round : state) {
    const auto& key = keys[next++ % (1 << 15)];
    benchmark::DoNotOptimize(node.search({key.data(), key.size()}));
  }
  state.counters["keys"] = static_cast<double>(node.count());
}
BENCHMARK(node_search)->ArgName("value_bytes")->Arg(4)->Arg(100);

void page_encode(benchmark::State& state, ScratchPage (*make_page)()) {
  const ScratchPage page = make_page();
  buffer::Compressor compressor(compression_level);
  for ([[maybe_unused]] auto round : state) benchmark::DoNotOptimize(image_of(page, compressor));
  state.counters["image_bytes"] = static_cast<double>(image_of(page, compressor).size());
}
BENCHMARK_CAPTURE(page_encode, keys, key_page);
BENCHMARK_CAPTURE(page_encode, rows, row_page);

void page_decode(benchmark::State& state, ScratchPage (*make_page)()) {
  buffer::Compressor compressor(compression_level);
  const std::string image = image_of(make_page(), compressor);
  buffer::Decompressor decompressor;
  std::string packed;
  ScratchPage page;
  for ([[maybe_unused]] auto round : state) {
    if (!decompressor.read_image(image, buffer::PackedPage::max_bytes, packed) ||
        !unpack_page(packed, page.data())) {
      state.SkipWithError("the image does not read back");
      break;
    }
  }
}
BENCHMARK_CAPTURE(page_decode, keys, key_page);
BENCHMARK_CAPTURE(page_decode, rows, row_page);

}  // namespace
}  // namespace espalier::btree
