#include "btree/log/log_record.h"

#include <gtest/gtest.h>

namespace espalier::btree {
namespace {

std::string stored_form(LogRecord record, const std::array<PageId, max_changed_pages>& pages = {},
                        TransactionId transaction = 0) {
  record.pages = pages;
  record.transaction = transaction;
  std::string room(record.most_bytes(), '\0');
  return std::string(record.encode(room.data()));
}

std::string byte_string(std::initializer_list<char> bytes) { return bytes; }

/// Why the bytes are refused as a record, without the words that say where they lie.
std::string refusal_of(std::string_view stored) {
  constexpr std::string_view place = "log record at position 81920: ";
  const Result<LogRecord> record = LogRecord::decode(stored, 81920);
  if (record) return "accepted";
  EXPECT_EQ(record.error().code(), ErrorCode::corrupt);
  EXPECT_TRUE(record.error().message().starts_with(place)) << record.error().message();
  return record.error().message().substr(place.size());
}

TEST(LogRecords, KeepTheirStoredBytes) {
  LogRecord update = LogRecord::set_entry(3, "k", {EntryState::live, "n"});
  update.set_old_entry({EntryState::live, "o"});
  update.previous = 9;
  EXPECT_EQ(stored_form(update, {4}, 7), byte_string({1, 7, 9, 3, 4, 1, 'k', 4, 'n', 4, 'o'}));
  update.drop_old_value();
  EXPECT_EQ(stored_form(update, {4}), byte_string({1, 0, 3, 4, 1, 'k', 4, 'n', 2}));

  ScratchPage page;
  const std::array batch{KeyValue{"a", "x"}, KeyValue{"b", ""}};
  EXPECT_EQ(stored_form(LogRecord::insert_key_batch(3, batch, page), {4}),
            byte_string({4, 0, 3, 4, 0, 12, 1, 'x', 0, 22, 2, 1, 'a', 1, 'b'}));
  EXPECT_EQ(stored_form(LogRecord::split(3, "s"), {3, 4, 5}),
            byte_string({9, 0, 3, 3, 4, 5, 0, 1, 's', 2, 2}));
  std::string buffer;
  EXPECT_EQ(stored_form(LogRecord::add_column({3, 258}, buffer)),
            byte_string({18, 0, 3, 4, 0, 0, 1, 2, 2, 2}));
}

TEST(LogRecords, GiveBackWhatTheyWereMadeOf) {
  const RefCountDelta delta{{3, 2}, 17, -5};
  std::string stored =
      stored_form(LogRecord::flush_count(3, "k", {EntryState::live, "v"}, delta), {4});
  EXPECT_EQ(LogRecord::decode(stored, 0).value().new_entry().value, "v");
  EXPECT_EQ(LogRecord::decode(stored, 0).value().ref_count_delta().delta, -5);

  const std::vector<std::uint16_t> spared{1, 300};
  stored = stored_form(LogRecord::purge(3, "k", spared), {4});
  EXPECT_EQ(LogRecord::decode(stored, 0).value().spared(), spared);

  std::string buffer;
  stored = stored_form(LogRecord::forget_column({3, 258}, buffer));
  EXPECT_EQ(LogRecord::decode(stored, 0).value().column(), (ColumnId{3, 258}));
}

TEST(LogRecords, DamageIsReportedWithItsPositionAndCause) {
  EXPECT_EQ(refusal_of(byte_string({37})), "unknown kind 37");
  EXPECT_EQ(refusal_of(""), "it is empty");
  const LogRecord split = LogRecord::split(3, "s");
  const std::string sound = stored_form(split, {3, 4, 5});
  EXPECT_EQ(refusal_of(sound), "accepted");
  for (std::size_t size = 1; size < sound.size(); ++size) {
    EXPECT_EQ(refusal_of(sound.substr(0, size)), "split is cut short or has a malformed field");
  }
  EXPECT_EQ(refusal_of(sound + "x"), "split is followed by stray bytes");
  EXPECT_EQ(refusal_of(stored_form(split, {3, 4})), "split lacks a page that it needs");
  EXPECT_EQ(refusal_of(stored_form(split, {3, 4, 4})), "split names page 4 twice");
  EXPECT_EQ(refusal_of(stored_form(split, {3, 4, 5}, 7)),
            "split is never undone, but names transaction 7");
  EXPECT_EQ(refusal_of(stored_form(LogRecord::end())), "end names no transaction");
  EXPECT_EQ(refusal_of(stored_form(LogRecord::split(3, std::string(3009, 'k')), {3, 4, 5})),
            "split has a key of 3009 bytes, and the limit is 3008");
  EXPECT_EQ(refusal_of(stored_form(LogRecord::append_rows(3, "junk"), {4})),
            "append_rows has an empty or damaged page of rows");
}

}  // namespace
}  // namespace espalier::btree
