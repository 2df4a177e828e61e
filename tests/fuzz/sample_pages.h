// Sound pages for the fuzzer to start from. It could seldom make one up.
#pragma once

#include <array>
#include <string>

#include "btree/page/key_leaf.h"
#include "btree/page/page_codec.h"
#include "btree/page/page_ops.h"
#include "btree/page/row_page_builder.h"

namespace espalier::fuzz {

/// Flips the bits of `sound` that are set in `patch`, and adds what is left of that.
inline std::string patched(std::string sound, std::string_view patch) {
  sound.resize(std::max(sound.size(), patch.size()));
  for (std::size_t i = 0; i < patch.size(); ++i) sound[i] = static_cast<char>(sound[i] ^ patch[i]);
  return sound;
}

inline buffer::PackedPage packed_for(std::uint32_t format, const btree::ScratchPage& page) {
  buffer::PackedPage out;
  out.format = format;
  btree::pack_page(page.data(), out);
  return out;
}

inline std::string packed(const btree::ScratchPage& page) {
  return packed_for(buffer::first_format, page).bytes;
}

inline btree::ScratchPage keyed_leaf(btree::PageKind kind) {
  btree::ScratchPage page;
  btree::format_leaf(page.data(), kind);
  for (std::uint64_t i = 1; i <= 6; ++i) {
    std::string key = "key" + std::to_string(i / 2);
    append_big_endian(key, i, btree::posting_id_bytes);
    btree::Entry entry{i == 3 ? btree::EntryState::deleted : btree::EntryState::live};
    if (kind == btree::PageKind::entries && !entry.deleted()) entry.value = "value";
    btree::put_entry(page.data(), btree::KeyLeaf(page.data()).search(key), key, entry);
  }
  return page;
}

inline btree::ScratchPage leaf_of(const btree::NewRows& rows, RowId first) {
  btree::ScratchPage empty;
  btree::format_leaf(empty.data(), btree::PageKind::rows, btree::no_page, first);
  btree::ScratchPage page;
  std::ignore = btree::encode_rows(rows, 0, btree::RowPage(empty.data()), page.data());
  return page;
}

/// Up to five rows, with ids from `first`.
inline btree::ScratchPage row_leaf(RowId first, std::size_t count) {
  using namespace btree::tag;
  constexpr std::array<std::int64_t, 5> numbers{1, 2, 2, 70'000, 3};
  constexpr std::array<std::int64_t, 5> tags{number, null, string + 2, number, string};
  constexpr std::array<std::string_view, 5> strings{"", "", "ab", "", ""};
  const std::array columns{btree::Cells{numbers}, btree::Cells{numbers, tags, strings, true}};
  return leaf_of({columns, count}, first);
}

/// Three templates, among NULLs, whose slots share values in each of the ways that are stored.
inline btree::ScratchPage templated_leaf(RowId first, std::size_t count) {
  std::vector<std::int64_t> ids;
  std::vector<std::int64_t> tags;
  std::vector<std::array<std::uint64_t, 4>> values(count);
  std::vector<btree::Variables> variables;
  for (std::uint64_t row = 0; row < count; ++row) {
    const std::uint64_t request = (row / 3) * 0x9e3779b97f4a7c15U;
    values[row] = {1 + (row % 2), request + (row % 3 / 2), request + (row % 5), 7};
    ids.push_back(static_cast<std::int64_t>(1 + (row % 3)));
    tags.push_back(row % 11 == 4 ? btree::tag::null : btree::tag::templated);
    variables.push_back(row % 11 == 4
                            ? btree::Variables()
                            : btree::Variables{std::span(values[row]).first(2 + (row % 3)), 1});
  }
  const std::array columns{btree::Cells{ids}, btree::Cells{ids, tags, {}, true, variables}};
  return leaf_of({columns, count}, first);
}

/// Enough rows for each kind of guess: a leader, its follower, bursts, and a usual number.
inline btree::ScratchPage guessable_leaf() {
  constexpr std::int64_t rows = 130;
  std::array<std::vector<std::int64_t>, 4> numbers;
  for (std::int64_t row = 0; row < rows; ++row) {
    const std::int64_t key = row * row * row % 131 % 7;
    numbers[0].push_back(key);
    numbers[1].push_back(key * key * 99);
    numbers[2].push_back(row / 20);
    numbers[3].push_back(row % 30 == 9 ? row : 0);
  }
  const std::array<btree::Cells, 4> columns{
      {{numbers[0]}, {numbers[1]}, {numbers[2]}, {numbers[3]}}};
  return leaf_of({columns, rows}, 1);
}

/// In format 2 its columns take tight planes, row sets as nibbles, a reference and segments.
inline btree::ScratchPage bursty_leaf() {
  constexpr std::size_t rows = 800;
  std::array<std::vector<std::int64_t>, 4> numbers;
  std::int64_t key = 0;
  for (std::uint64_t row = 0, noise = 1; row < rows; ++row) {
    noise = (noise * 6364136223846793005U) + 1442695040888963407U;
    if ((noise >> 60) < 2) key = static_cast<std::int64_t>((noise >> 32) % 24);
    numbers[0].push_back(static_cast<std::int64_t>((noise >> 40) & 0xff));
    numbers[1].push_back(key);
    numbers[2].push_back(key * key * 99 % 251);
    numbers[3].push_back(static_cast<std::int64_t>((noise >> 48) & 0xff));
  }
  const std::array<btree::Cells, 4> columns{
      {{numbers[0]}, {numbers[1]}, {numbers[2]}, {numbers[3]}}};
  return leaf_of({columns, rows}, 1);
}

}  // namespace espalier::fuzz
