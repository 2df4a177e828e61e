// One dictionary for several columns. Reclaim runs only when a test calls for it.
#include "engine/catalog/definition.h"
#include "tests/support/test_database.h"

namespace espalier {
namespace {

class SharedDictionaries : public testing::Test {
 protected:
  using List = std::vector<SharedDictionary>;

  SharedDictionaries() {
    db_.commit([&](Transaction& txn) { must(trips_.set_shared_dictionaries(txn, places_)); });
  }

  RowId add(Value from, Value to) {
    RowId id = 0;
    db_.commit([&](Transaction& txn) { id = must(trips_.insert(txn, {from, 1, to})); });
    return id;
  }
  void erase(RowId id) {
    db_.commit([&](Transaction& txn) { EXPECT_TRUE(must(trips_.erase(txn, id))); });
  }
  Row read(RowId id) {
    Transaction txn = db_.no_wait();
    return must(trips_.get(txn, id)).value();
  }
  List listed() {
    Transaction txn = db_.no_wait();
    return must(trips_.shared_dictionaries(txn));
  }
  std::uint64_t values() { return db_.reclaimed_table().columns[0].distinct; }
  btree::PageId root() { return must(db_.engine().catalog().find("trips"))->definition.root; }

  const List places_{{"places", {"from", "to"}}};
  TestDatabase db_;
  const Table trips_ = must(db_->create_table("trips", {{"from", Type::text, Storage::dictionary},
                                                        {"miles", Type::int64},
                                                        {"to", Type::text, Storage::dictionary}}));
};

TEST_F(SharedDictionaries, AValueStaysWhileAnyColumnHasIt) {
  const RowId out = add("Oslo", "Lima");
  const RowId back = add("Lima", "Oslo");
  const RowId on = add({}, "Oslo");
  EXPECT_EQ(values(), 2);
  erase(out);
  EXPECT_EQ(values(), 2);
  erase(back);
  EXPECT_EQ(values(), 1);
  EXPECT_EQ(read(on), row_of({{}, 1, "Oslo"}));
  erase(on);  // Only the second member now has a delta.
  EXPECT_EQ(values(), 0);
}

TEST_F(SharedDictionaries, AValueMovesToAnotherColumnAtEveryStageOfItsRemoval) {
  for (int steps = 0; steps <= 16; ++steps) {
    for (const bool crash : {false, true}) {
      erase(add("Oslo", {}));
      for (int i = 0; i < steps; ++i) must(db_.engine().reclaim_step());
      const RowId id = add({}, "Oslo");
      if (crash) db_.cut_power_and_reopen();
      EXPECT_EQ(values(), 1);
      EXPECT_EQ(read(id), row_of({{}, 1, "Oslo"}));
      erase(id);
      EXPECT_EQ(values(), 0);
    }
  }
}

TEST_F(SharedDictionaries, AValueThatTheOtherColumnHasNotYetCountedIsNotRemoved) {
  erase(add("Oslo", {}));
  const auto dictionary = must(db_.engine().catalog().find("trips"))->dictionaries[0];
  Transaction txn = db_.no_wait();
  while (db_.engine().gc().backlog().dictionary_values == 0) must(db_.engine().reclaim_step());
  const RowId id = must(trips_.insert(txn, {{}, 1, "Oslo"}));
  must(std::move(txn).commit());
  dictionary->begin_sweep();
  while (must(dictionary->purge(std::numeric_limits<btree::Epoch>::max())) > 0) {
  }
  EXPECT_EQ(read(id), row_of({{}, 1, "Oslo"}));
}

TEST_F(SharedDictionaries, StatsCountTheDictionaryOnceAndEachColumnsOwnValues) {
  add("Oslo", "Valparaiso");
  add("Oslo", {});
  const std::vector<ColumnStats> columns = db_.reclaimed_table().columns;
  EXPECT_TRUE(columns[0].dictionary && !columns[2].dictionary);
  EXPECT_EQ(columns[0].plain_bytes, 8);
  EXPECT_EQ(columns[2].plain_bytes, 10);
  EXPECT_EQ(columns[2].storage, Storage::dictionary);
  EXPECT_EQ(columns[2].distinct, 2);
}

TEST_F(SharedDictionaries, OnlyAChangeOfMembersRewritesTheTable) {
  const RowId id = add("Oslo", "Lima");
  const btree::PageId before = root();
  db_.commit([&](Transaction& txn) {
    must(trips_.add_column(txn, {"via"}));
    must(trips_.alter_column(txn, "to", {"end", Type::text, Storage::dictionary}));
    must(trips_.set_shared_dictionaries(txn, {{"towns", {"end", "from"}}}));
  });
  EXPECT_EQ(root(), before);
  EXPECT_EQ(listed(), (List{{"towns", {"from", "end"}}}));
  db_.commit([&](Transaction& txn) { must(trips_.set_shared_dictionaries(txn, {})); });
  EXPECT_NE(root(), before);
  EXPECT_EQ(values(), 1);
  EXPECT_EQ(read(id), row_of({"Oslo", 1, "Lima", {}}));
}

TEST_F(SharedDictionaries, TruncationKeepsTheSharing) {
  add("Rome", "Bern");
  db_.commit([&](Transaction& txn) { must(txn.truncate("trips")); });
  add("Oslo", "Lima");
  add("Lima", "Pisa");
  EXPECT_EQ(listed(), places_);
  EXPECT_EQ(values(), 3);
}

TEST_F(SharedDictionaries, BadListsAreRefused) {
  Transaction txn = db_.no_wait();
  must(trips_.add_column(txn, {"fare", Type::int64, Storage::dictionary}));
  must(trips_.add_column(txn, {"note", Type::text, Storage::in_row}));
  const auto set = [&](const List& list) { return trips_.set_shared_dictionaries(txn, list); };
  using enum ErrorCode;
  EXPECT_ERROR(set({{"", {"to"}}}), invalid_argument, "every dictionary needs a name");
  EXPECT_ERROR(set({{"a", {}}}), invalid_argument, "dictionary 'a' needs a column");
  EXPECT_ERROR(set({{"a", {"to", "fro"}}}), not_found, "no column 'fro'");
  EXPECT_ERROR(set({{"a", {"to"}}, {"a", {"from"}}}), already_exists, "dictionary 'a'");
  EXPECT_ERROR(set({{"a", {"to"}}, {"b", {"to"}}}), invalid_argument, "'to' is listed twice");
  EXPECT_ERROR(set({{"a", {"miles"}}}), invalid_argument, "'miles' keeps its values in its rows");
  EXPECT_ERROR(set({{"a", {"to", "note"}}}), invalid_argument, "'note' keeps its values");
  EXPECT_ERROR(set({{"a", {"to", "fare"}}}), invalid_argument, "the int64 of column 'fare'");
  EXPECT_EQ(must(trips_.shared_dictionaries(txn)), places_);
}

TEST_F(SharedDictionaries, ADamagedListOfMembersIsNoticed) {
  using engine::Definition;
  const Definition sound = must(db_.engine().catalog().find("trips"))->definition;
  EXPECT_EQ(must(Definition::decode("trips", sound.encode())), sound);
  const auto expect_refused = [](const Definition& damaged) {
    EXPECT_ERROR(Definition::decode("trips", damaged.encode()), ErrorCode::corrupt,
                 "shared dictionary");
  };
  for (const auto& members : {std::vector<std::size_t>{}, {2, 0}, {0, 0}, {0, 1}, {1}, {0, 3}}) {
    Definition damaged = sound;
    damaged.shared[0].columns = members;
    expect_refused(damaged);
  }
  Definition apart = sound;
  ++apart.columns[2].dictionary;
  expect_refused(apart);
  Definition twice = sound;
  twice.shared.push_back({"again", {2}});
  expect_refused(twice);
}

}  // namespace
}  // namespace espalier
