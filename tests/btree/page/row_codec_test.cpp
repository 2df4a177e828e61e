// Packing row pages, and unpacking them whole, in part and after damage.
#include <espalier/version.h>

#include "base/result.h"
#include "btree/page/page_codec.h"
#include "tests/btree/page/model_rows.h"

namespace espalier::btree {
namespace {

TEST(RowCodec, AValueThatComesBackInAnotherTemplateIsStoredOnce) {
  std::mt19937_64 random(1);
  Rows rows;
  std::array<uint64_t, 4> requests{random(), random(), random(), random()};
  size_t started = 0;
  while (rows.size() < 1500) {
    uint64_t& request = requests.at(random() % requests.size());
    const auto id = static_cast<int64_t>(1 + (random() % 5));
    if (id == 1) {
      request = random();
      ++started;
    }
    rows.push_back({rows.size() + 1, {Cell{tag::templated, id, "", {request}}}});
  }
  ScratchPage page;
  format_leaf(page.data(), PageKind::rows);
  ASSERT_EQ(append(page.data(), rows), rows.size());
  buffer::PackedPage packed;
  pack_page(page.data(), packed);
  EXPECT_LT(packed.bytes.size(), (8 * started) + (2 * rows.size()));
}

TEST(RowCodec, DamagedVariablesAreRefusedOrSafeToUse) {
  std::mt19937_64 random(4);
  size_t refused = 0;
  for (uint64_t round = 0; round < 12; ++round) {
    Rows rows{{1, {make_cell(10, {}, random)}}};
    while (rows.size() < 10 + (round * 12)) {
      rows.push_back(
          {rows.size() + 1, {make_cell(10 + (round % 3), rows.back().second[0], random)}});
    }
    ScratchPage page;
    format_leaf(page.data(), PageKind::rows);
    append(page.data(), rows);
    buffer::PackedPage packed;
    pack_page(page.data(), packed);
    for (int damage = 0; damage < 200; ++damage) {
      const bool in_log = damage % 2 == 0;  // Log records hold pages in their cached form.
      std::string bytes(in_log ? row_page_bytes(page.data()) : packed.bytes);
      char& byte = bytes[2 + (random() % (bytes.size() - 2))];
      byte = static_cast<char>(byte ^ (1 << (random() % 8)));
      ScratchPage left;
      ScratchPage right;
      if (in_log) copy_bytes(left.data(), bytes);
      if (in_log ? !RowPage::checked(bytes) : !unpack_page(bytes, left.data())) {
        ++refused;
        continue;
      }
      const Rows found = read(left.data());
      split_page(left.data(), right.data(), row_key(found[found.size() / 2].first));
      ASSERT_EQ(read(left.data()).size() + read(right.data()).size(), found.size());
    }
  }
  EXPECT_GT(refused, 300U);
}

/// Two columns of keys, and others that mostly follow one of them: floats, NULLs and plain numbers.
Rows related_rows(std::mt19937_64& random) {
  const std::array kinds{1 + (random() % 200), 1 + (random() % 20)};
  const uint64_t stray_one_in = 3 + (random() % 100);
  Rows rows(128 + (random() % 800));
  for (RowId id = 0; ModelRow & row : rows) {
    const auto a = static_cast<int64_t>(random() % kinds[0]);
    const auto b = static_cast<int64_t>(random() % kinds[1]);
    const int64_t near_a = a + (random() % stray_one_in == 0 ? 1 : 0);
    const auto price = std::bit_cast<int64_t>(static_cast<double>(1 + (near_a * 37)) / 100);
    row = {++id,
           {{tag::number, near_a % 13},
            {tag::number, a * a},
            {tag::number, price},
            b % 3 == 0 ? Cell{} : Cell{tag::number, b * b * 999},
            {tag::number, b}}};
  }
  return rows;
}

/// An image whose segments start at some of the page's sections, whether or not that pays.
std::string image_with_segments(const buffer::PackedPage& packed, std::mt19937_64& random) {
  std::string image;
  append_varint(image, packed.bytes.size());
  image += '\6';
  size_t start = 0;
  for (size_t section = 1; section <= packed.sections.size(); ++section) {
    if (random() % 3 != 0) continue;
    const size_t end = packed.sections[section - 1];
    append_sized(image, '\0' + packed.bytes.substr(start, end - start));
    append_varint(image, section);
    start = end;
  }
  append_sized(image, '\0' + packed.bytes.substr(start));
  return image;
}

Result<RowPage> unpack_image(std::string_view image, std::span<const size_t> wanted,
                             ScratchPage& room) {
  buffer::ImageContents contents;
  TRY(contents.open(image, buffer::PackedPage::max_bytes));
  return unpack_columns(contents, wanted, room);
}

/// Decodes some slots of a column by themselves, and then all of its variables. They must agree
/// unless either fails.
Status compare_slots_with_variables(const RowPage& page, size_t column, std::mt19937_64& random) {
  std::vector<encoding::SlotName> names;
  for (size_t group = 0; group < page.groups(column).size(); ++group) {
    for (size_t position = 0; position < page.groups(column)[group].variables; ++position) {
      if (random() % 4 == 0) names.push_back({group, position});
    }
  }
  std::vector<uint64_t> room;
  const std::vector<encoding::Slot> alone = TRY(page.slots(column, names, room));
  TRY(page.unpack_variables(column));
  std::vector<uint64_t> unused;
  const std::vector<encoding::Slot> in_block = TRY(page.slots(column, names, unused));
  size_t differences = 0;
  for (size_t i = 0; i < names.size(); ++i) {
    for (size_t rank = 0; rank < page.groups(column)[names[i].group].rows; ++rank) {
      differences += alone[i].at(rank) == in_block[i].at(rank) ? 0 : 1;
    }
  }
  EXPECT_EQ(differences, 0U);
  return {};
}

Status unpack_with_variables(std::string_view image, std::span<const size_t> wanted,
                             std::mt19937_64& random) {
  ScratchPage room;
  const RowPage page = TRY(unpack_image(image, wanted, room));
  for (const size_t column : wanted) TRY(compare_slots_with_variables(page, column, random));
  EXPECT_TRUE(page.consistent());
  return {};
}

TEST(RowCodec, AnyChoiceOfColumnsUnpacksWithoutTheOthers) {
  std::mt19937_64 random(3);
  for (int round = 0; round < 40; ++round) {
    Rows rows = round % 2 == 0 ? related_rows(random) : make_rows(random, 600);
    ScratchPage page;
    format_leaf(page.data(), PageKind::rows);
    rows.resize(append(page.data(), rows));
    buffer::PackedPage packed;
    packed.format = round % 8 == 0 ? buffer::first_format : format_version;
    pack_page(page.data(), packed);
    const size_t columns = rows.front().second.size();
    for (int choice = 0; choice < 8; ++choice) {
      std::vector<size_t> wanted;
      for (size_t column = 0; column <= columns; ++column) {
        if (random() % 3 == 0) wanted.push_back(column);
      }
      ScratchPage room;
      std::fill_n(room.data(), page_size, '?');
      const std::string image =
          choice == 0 ? '\0' + packed.bytes : image_with_segments(packed, random);
      const RowPage part = unpack_image(image, wanted, room).value();
      for (const size_t column : wanted) {
        ASSERT_TRUE(compare_slots_with_variables(part, column, random));
      }
      for (size_t row = 0; row < rows.size(); row += 1 + (random() % 20)) {
        ASSERT_EQ(part.id_at(row), rows[row].first);
        for (size_t column = 0; column < columns; ++column) {
          const CellView cell = part.column(column).cell(row);
          const bool shown = std::ranges::binary_search(wanted, column);
          Cell found{cell.tag, cell.number, std::string(cell.bytes)};
          read_variables(part, column, row, found);
          ASSERT_TRUE(found == (shown ? rows[row].second[column] : Cell{}));
        }
      }
      for (int damage = 0; damage < 20; ++damage) {
        std::string damaged = image;
        damaged[random() % std::min<size_t>(damaged.size(), damage < 15 ? 200 : SIZE_MAX)] ^= 4;
        const Status found = unpack_with_variables(damaged, wanted, random);
        ASSERT_TRUE(found || found.error().code() == ErrorCode::corrupt);
      }
    }
  }
}

TEST(RowCodec, ColumnsThatFollowOthersComeBackAndDamageStaysWithinThePage) {
  std::mt19937_64 random(2);
  size_t page_bytes = 0;
  size_t packed_bytes = 0;
  for (int round = 0; round < 60; ++round) {
    ScratchPage page;
    format_leaf(page.data(), PageKind::rows);
    append(page.data(), related_rows(random));
    buffer::PackedPage packed;
    pack_page(page.data(), packed);
    ScratchPage back;
    ASSERT_TRUE(unpack_page(packed.bytes, back.data()));
    ASSERT_EQ(row_page_bytes(back.data()), row_page_bytes(page.data()));
    page_bytes += row_page_bytes(page.data()).size();
    packed_bytes += packed.bytes.size();

    for (size_t at = 2; at < std::min<size_t>(packed.bytes.size(), 250); ++at) {
      std::string damaged = packed.bytes;
      damaged[at] = static_cast<char>(damaged[at] ^ (1 << (random() % 8)));
      if (!unpack_page(damaged, back.data())) continue;
      ASSERT_TRUE(RowPage::checked(row_page_bytes(back.data())));
    }
  }
  EXPECT_LT(packed_bytes, page_bytes / 3);
}

TEST(RowCodec, AnErrorInUnpackingNamesThePlaceAndTheCause) {
  // Each case is what follows the header's four varints, in a page of ten rows.
  const auto error = [](std::vector<char> bytes) {
    bytes.insert(bytes.begin(), {0, 1, 1, 10});
    ByteReader in({bytes.data(), bytes.size()});
    ScratchPage page;
    const Status status = unpack_rows({.kind = PageKind::rows, .count = 10}, in, page.data());
    return status ? "" : status.error().message();
  };
  EXPECT_EQ(error({0, 9}), "row page: outline: packed column 0 has 10 rows of 9 bytes");
  EXPECT_EQ(error({0, 0x21, 1, 0, 0}),
            "row page: outline: packed column 0 refers to column 1, which does not exist");
  EXPECT_EQ(error({0, 0x21, 0, 0, 0}),
            "row page: outline: packed column 0 refers to column 0, which has a reference itself");
  EXPECT_EQ(error({0, 1, 0, 1, 0, 0, 0, 0, 4, 0, 0, 0}),
            "row page: packed column 1: delta codec: the lag is zero");
  EXPECT_EQ(error({0, 0x14, 0, 0, 10, 0, 1, 0, 0, 0, 0, 0, 0, 1}),
            "row page: packed column 0: decimals: the power 10 is above 9");
  EXPECT_EQ(error({0, 1, 0, 0, 0, 0, 7, 7}), "row page: 2 bytes follow the last column");
}

TEST(PageCodec, AnErrorNamesThePartOfThePageAndTheCause) {
  const auto error = [](const std::vector<char>& bytes) {
    ScratchPage page;
    const Status status = unpack_page({bytes.data(), bytes.size()}, page.data());
    return status ? "" : status.error().message();
  };
  EXPECT_EQ(error({37, 0, 0, 0, 0, 0}), "page header: unknown kind 37");
  EXPECT_EQ(error({4, 2, 0, 0, 0, 0}), "page header: a page of kind 4 cannot be at level 2");
  EXPECT_EQ(error({5, 0, 3, 0, 0, 0, 'a'}), "overflow page: it should hold 3 bytes, but holds 1");
  EXPECT_EQ(error({4, 0, 10, 0, 0, 0, 0, 1, 1, 10, 0, 1, 0, 1, 0, 0, 0, 0, 4, 0, 0, 0}),
            "row page: packed column 1: delta codec: the lag is zero");
}

TEST(RowCodec, APackedPageThatIsCutShortIsRefused) {
  std::mt19937_64 random(3);
  Rows rows = make_rows(random, 100);
  ScratchPage page;
  fill(page.data(), rows, random);
  buffer::PackedPage packed;
  pack_page(page.data(), packed);
  for (size_t size = 0; size < packed.bytes.size(); ++size) {
    ASSERT_FALSE(unpack_page(std::string_view(packed.bytes).substr(0, size), page.data())) << size;
  }
}

}  // namespace
}  // namespace espalier::btree
