// Database::health() and the handler of background errors, on a simulated disk. Most tests take the
// background steps themselves, so that each failure happens at a known moment.
#include <gmock/gmock.h>
#include <sys/wait.h>

#include <future>
#include <latch>

#include "bindings/c/handles.h"
#include "tests/support/test_database.h"

namespace espalier {
namespace {

using crashtest::Call;
using crashtest::Fault;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using WallClock = std::chrono::system_clock;

/// What a handler has been told.
class Inbox {
 public:
  [[nodiscard]] BackgroundErrorHandler handler() {
    return [this](const BackgroundError& error) {
      const std::scoped_lock lock(mutex_);
      errors_.push_back(error);
      arrived_.notify_all();
    };
  }
  /// Waits for the call with this number, counted from zero.
  BackgroundError await(std::size_t number) {
    std::unique_lock lock(mutex_);
    arrived_.wait(lock, [&] { return errors_.size() > number; });
    return errors_[number];
  }
  [[nodiscard]] std::vector<BackgroundTask> tasks() {
    const std::scoped_lock lock(mutex_);
    std::vector<BackgroundTask> tasks(errors_.size());
    std::ranges::transform(errors_, tasks.begin(), &BackgroundError::task);
    return tasks;
  }

 private:
  std::mutex mutex_;
  std::condition_variable arrived_;
  std::vector<BackgroundError> errors_;
};

template <class T>
T present(std::optional<T> value) {
  if (!value) throw std::runtime_error("an optional is empty");
  return *std::move(value);
}

class BackgroundWork : public testing::Test {
 protected:
  static constexpr std::string_view path = "/data/db.esp";

  Database open(OpenMode mode = OpenMode::create, bool threads = false) {
    const Options options{.mode = mode,
                          .cache_bytes = 4 << 20,
                          .growth_bytes = 64 << 10,
                          .checkpoint_bytes = 8 << 10,
                          .relaxed_window = std::chrono::milliseconds(1)};
    return must(engine::Handles::open({disk_, threads}, path, options));
  }
  engine::Engine& parts() { return engine::Handles::engine(*db_); }

  /// Commits enough to make a checkpoint due.
  void write(Durability durability = Durability::durable) {
    Transaction txn = db_->begin({.durability = durability});
    for (int i = 0; i < 20; ++i)
      must(tree_.put(txn, std::to_string(keys_++), std::string(1000, 'v')));
    must(std::move(txn).commit());
  }
  void fail_each(Call call, Fault fault) {
    disk_->inject({.fault = fault, .only = call, .for_good = true});
  }
  /// Leaves the disk full.
  void fail_a_checkpoint() {
    write();
    fail_each(Call::write, Fault::disk_full);
    EXPECT_ERROR(parts().write_pages_step(), ErrorCode::disk_full);
  }
  void listen() { must(db_->set_background_error_handler(inbox_.handler())); }

  Inbox inbox_;
  std::shared_ptr<crashtest::SimulatedDisk> disk_ = std::make_shared<crashtest::SimulatedDisk>(1);
  std::unique_ptr<Database> db_ = std::make_unique<Database>(open());
  const Tree tree_ = must(db_->create_tree("tree"));
  int keys_ = 0;
};

TEST_F(BackgroundWork, AHealthyDatabaseShowsItsLogAndCheckpoints) {
  listen();
  EXPECT_FALSE(db_->health().last_checkpoint);
  write();
  const WallClock::time_point before = WallClock::now();
  must(parts().write_pages_step());

  const std::uint64_t calls = disk_->calls();
  const Health health = db_->health();
  EXPECT_EQ(disk_->calls(), calls);
  EXPECT_FALSE(health.stopped);
  EXPECT_FALSE(health.last_error);
  EXPECT_THAT(health.failing, IsEmpty());
  EXPECT_GE(present(health.last_checkpoint), before);
  EXPECT_EQ(health.log_bytes, must(db_->stats()).log_bytes);
  must(db_->close());
  EXPECT_THAT(inbox_.tasks(), IsEmpty());
}

TEST_F(BackgroundWork, TheBacklogShowsUntilItIsReclaimed) {
  write();
  must(db_->create_tree("dropped"));
  must(db_->transact([&](Transaction& txn) -> Status {
    TRY(tree_.erase(txn, "1"));
    return txn.drop("dropped");
  }));
  EXPECT_GT(db_->health().leaves_to_purge, 0);
  EXPECT_EQ(db_->health().orphan_pages, 2);  // The tree and its change buffer.
  must(db_->wait_for_reclaim());
  EXPECT_EQ(db_->health().leaves_to_purge, 0);
  EXPECT_EQ(db_->health().orphan_pages, 0);
}

TEST_F(BackgroundWork, DictionaryValuesThatATransactionHoldsUpAreCounted) {
  const Table table = must(db_->create_table("t", {{"word", Type::text, Storage::dictionary}}));
  Transaction txn = db_->begin();
  for (int i = 0; i < 50; ++i) must(table.insert(txn, {std::to_string(i)}));
  must(std::move(txn).commit());
  Transaction idle = db_->begin();
  Transaction eraser = db_->begin();
  must(table.erase_range(eraser, {1, 30}));
  must(std::move(eraser).commit());
  must(db_->wait_for_reclaim());
  EXPECT_EQ(db_->health().unused_dictionary_values, 30);
  must(std::move(idle).rollback());
  must(db_->wait_for_reclaim());
  EXPECT_EQ(db_->health().unused_dictionary_values, 0);
}

TEST_F(BackgroundWork, TheAgeIsThatOfTheOldestTransaction) {
  Transaction older = db_->begin();
  while (db_->health().oldest_transaction_age < std::chrono::milliseconds(20))
    std::this_thread::yield();
  const auto younger_began = std::chrono::steady_clock::now();
  Transaction younger = db_->begin();
  EXPECT_EQ(db_->health().open_transactions, 2);
  EXPECT_GE(db_->health().oldest_transaction_age.count(), 20);

  must(std::move(older).rollback());
  const Health health = db_->health();
  constexpr std::chrono::milliseconds longest_tick{15};
  EXPECT_EQ(health.open_transactions, 1);
  EXPECT_LE(health.oldest_transaction_age,
            std::chrono::steady_clock::now() - younger_began + longest_tick);
  must(std::move(younger).rollback());
  EXPECT_EQ(db_->health().open_transactions, 0);
  EXPECT_EQ(db_->health().oldest_transaction_age.count(), 0);
}

TEST_F(BackgroundWork, ACheckpointThatKeepsFailingIsToldOnce) {
  listen();
  fail_a_checkpoint();
  const BackgroundError first = inbox_.await(0);
  EXPECT_EQ(first.error.code(), ErrorCode::disk_full);
  for (int retry = 0; retry < 30; ++retry) EXPECT_FALSE(parts().write_pages_step());

  const Health failing = db_->health();
  const BackgroundError last = present(failing.last_error);
  EXPECT_FALSE(failing.stopped);
  EXPECT_EQ(last.task, BackgroundTask::checkpoint);
  EXPECT_EQ(last.failures, 31);
  EXPECT_EQ(last.since, first.time);
  EXPECT_GT(last.time, last.since);
  EXPECT_TRUE(last.still_failing);
  EXPECT_EQ(failing.failing.size(), 1);

  disk_->heal();
  must(parts().write_pages_step());
  EXPECT_THAT(db_->health().failing, IsEmpty());
  EXPECT_FALSE(present(db_->health().last_error).still_failing);
  must(db_->close());
  EXPECT_THAT(inbox_.tasks(), ElementsAre(BackgroundTask::checkpoint));
}

TEST_F(BackgroundWork, AnotherCallsCheckpointEndsTheFailure) {
  fail_a_checkpoint();
  disk_->heal();
  must(parts().storage().checkpoint());  // As defragment() does.
  must(parts().write_pages_step());
  EXPECT_THAT(db_->health().failing, IsEmpty());
}

TEST(BackgroundNotifier, NewsThatComesTooSoonIsToldLaterAsOneCall) {
  Inbox inbox;
  const auto notifier = std::make_shared<engine::Notifier>(std::chrono::hours(1));
  const auto post = [&](BackgroundTask task, std::uint64_t failures) {
    notifier->post({task, {ErrorCode::io, ""}, {}, {}, failures});
  };
  ASSERT_TRUE(notifier->set_handler(inbox.handler()));
  post(BackgroundTask::reclaim, 1);
  inbox.await(0);
  for (std::uint64_t failures = 2; failures <= 50; ++failures)
    post(BackgroundTask::reclaim, failures);
  post(BackgroundTask::all, 1);
  EXPECT_EQ(inbox.await(1).task, BackgroundTask::all);
  notifier->finish();
  EXPECT_EQ(inbox.tasks().size(), 3);
  EXPECT_EQ(inbox.await(2).failures, 50);
}

TEST(BackgroundNotifier, HeldNewsIsToldOnceItsTimeHasCome) {
  Inbox inbox;
  const auto notifier = std::make_shared<engine::Notifier>(std::chrono::milliseconds(20));
  ASSERT_TRUE(notifier->set_handler(inbox.handler()));
  for (std::uint64_t call = 0; call < 2; ++call) {
    notifier->post({BackgroundTask::reclaim, {ErrorCode::io, ""}, {}, {}, call});
    EXPECT_EQ(inbox.await(call).failures, call);
  }
  notifier->finish();
}

TEST_F(BackgroundWork, AFailedReclaimLastsUntilAWholeRoundSucceeds) {
  write();
  must(db_->transact([](Transaction& txn) { return txn.drop("tree"); }));
  must(db_->close());
  *db_ = open();  // With a cold cache.
  listen();
  fail_each(Call::read, Fault::io_error);
  for (int retry = 0; retry < 3; ++retry) {
    while (parts().reclaim_step().value_or(false)) {
    }
    ASSERT_EQ(db_->health().failing.size(), 1);
  }
  EXPECT_EQ(inbox_.await(0).task, BackgroundTask::reclaim);
  EXPECT_EQ(inbox_.await(0).error.code(), ErrorCode::io);

  disk_->heal();
  for (int round = 0; round < 2; ++round) {
    while (must(parts().reclaim_step())) {
    }
  }
  EXPECT_THAT(db_->health().failing, IsEmpty());
  EXPECT_EQ(db_->health().orphan_pages, 0);
}

TEST_F(BackgroundWork, AStoppedDatabaseStillNamesTheFailureThatStoppedIt) {
  listen();
  write(Durability::relaxed);
  const Transaction open_one = db_->begin();
  fail_each(Call::sync, Fault::io_error);
  EXPECT_ERROR(parts().write_log_step(), ErrorCode::io);
  for (int retry = 0; retry < 5; ++retry) {
    EXPECT_FALSE(parts().write_log_step());
    EXPECT_FALSE(parts().write_pages_step());
    EXPECT_FALSE(parts().reclaim_step());
  }
  const Health health = db_->health();
  EXPECT_THAT(present(health.stopped).message(), HasSubstr("must be reopened"));
  EXPECT_EQ(present(health.last_error).task, BackgroundTask::write_log);
  EXPECT_EQ(health.failing.size(), 1);
  EXPECT_EQ(health.open_transactions, 1);
  EXPECT_GT(health.log_bytes, 0);
  db_.reset();
  EXPECT_THAT(inbox_.tasks(), ElementsAre(BackgroundTask::write_log, BackgroundTask::all));
}

TEST_F(BackgroundWork, TheRealThreadsReport) {
  must(db_->close());
  *db_ = open(OpenMode::read_write, true);
  listen();
  Transaction txn = db_->begin({.durability = Durability::relaxed});
  must(tree_.put(txn, "key", "value"));
  fail_each(Call::sync, Fault::io_error);
  must(std::move(txn).commit());
  inbox_.await(1);
  EXPECT_THAT(inbox_.tasks(), testing::Contains(BackgroundTask::write_log));
  EXPECT_EQ(present(db_->health().stopped).code(), ErrorCode::io);
}

TEST_F(BackgroundWork, AHandlerThatIsSetLateIsStillTold) {
  fail_a_checkpoint();
  listen();
  EXPECT_EQ(inbox_.await(0).task, BackgroundTask::checkpoint);
}

TEST_F(BackgroundWork, TheDestructorTellsItsErrorBeforeItReturns) {
  write();
  std::optional<Health> seen;
  must(db_->set_background_error_handler([&, db = db_.get()](const BackgroundError&) {
    seen = db->health();
    EXPECT_ERROR(db->sync(), ErrorCode::closed);
  }));
  fail_each(Call::write, Fault::io_error);
  db_.reset();
  const BackgroundError error = present(present(seen).last_error);
  EXPECT_EQ(error.task, BackgroundTask::close);
  EXPECT_EQ(error.error.code(), ErrorCode::io);
  EXPECT_FALSE(error.still_failing);
}

TEST_F(BackgroundWork, AssigningToTheHandleTellsTheErrorOfClosing) {
  listen();
  write();
  Database reader = open(OpenMode::read_only);
  fail_each(Call::write, Fault::io_error);
  *db_ = std::move(reader);
  EXPECT_THAT(inbox_.tasks(), ElementsAre(BackgroundTask::close));
  EXPECT_FALSE(db_->health().last_error);
}

TEST_F(BackgroundWork, CloseReturnsItsErrorAndEndsTheHandler) {
  listen();
  fail_a_checkpoint();
  EXPECT_ERROR(db_->close(), ErrorCode::disk_full);
  EXPECT_THAT(inbox_.tasks(), ElementsAre(BackgroundTask::checkpoint));
  const Health health = db_->health();
  EXPECT_EQ(present(health.stopped).code(), ErrorCode::closed);
  EXPECT_EQ(present(health.last_error).task, BackgroundTask::checkpoint);
  EXPECT_THAT(health.failing, IsEmpty());
  EXPECT_ERROR(db_->set_background_error_handler({}), ErrorCode::closed);
}

TEST_F(BackgroundWork, NothingIsToldOnceTheDatabaseIsDestroyed) {
  const auto calls = std::make_shared<int>(0);
  must(db_->set_background_error_handler([calls](const BackgroundError&) { ++*calls; }));
  write();
  Transaction last = db_->begin();
  db_.reset();
  EXPECT_EQ(calls.use_count(), 1);
  fail_each(Call::write, Fault::io_error);
  must(std::move(last).rollback());
  EXPECT_GT(disk_->faults_struck(), 0);
  EXPECT_EQ(*calls, 0);
}

TEST_F(BackgroundWork, ASlowHandlerHoldsUpOnlyThoseWhoEndIt) {
  std::latch entered(1);
  std::latch may_return(1);
  bool returned = false;
  must(db_->set_background_error_handler([&](const BackgroundError&) {
    entered.count_down();
    may_return.wait();
    returned = true;
  }));
  fail_a_checkpoint();
  entered.wait();
  disk_->heal();
  must(parts().write_pages_step());
  write();

  const std::jthread closer([&] {
    EXPECT_OK(db_->close());
    EXPECT_TRUE(returned);
  });
  const std::jthread remover([&] {
    if (db_->set_background_error_handler({})) {
      EXPECT_TRUE(returned);
    }
  });
  while (!db_->health().stopped) std::this_thread::yield();
  may_return.count_down();
}

TEST_F(BackgroundWork, AHandlerMaySetAnotherAndThrow) {
  std::promise<Status> replaced;
  fail_a_checkpoint();
  must(db_->set_background_error_handler([&](const BackgroundError&) {
    replaced.set_value(db_->set_background_error_handler(inbox_.handler()));
    throw std::runtime_error("ignored");
  }));
  EXPECT_OK(replaced.get_future().get());
  db_.reset();
  EXPECT_THAT(inbox_.tasks(), ElementsAre(BackgroundTask::close));
}

TEST_F(BackgroundWork, AHandlerMayCloseTheDatabase) {
  std::promise<Status> closed;
  fail_a_checkpoint();
  disk_->heal();
  must(db_->set_background_error_handler(
      [&](const BackgroundError&) { closed.set_value(db_->close()); }));
  EXPECT_OK(closed.get_future().get());
  db_.reset();
}

TEST_F(BackgroundWork, AHandlerMayDestroyTheDatabase) {
  std::latch is_set(1);
  const auto destroyed = std::make_shared<std::latch>(1);
  fail_a_checkpoint();
  disk_->heal();
  must(db_->set_background_error_handler([&, destroyed](const BackgroundError&) {
    is_set.wait();
    db_.reset();
    destroyed->count_down();
  }));
  is_set.count_down();
  destroyed->wait();
  EXPECT_OK(open().check());
}

TEST_F(BackgroundWork, AskingWaitsForNoCheckpointOrCloseAndMakesNoneBusy) {
  write();
  int answers = 0;
  disk_->set_hook([&](Call, const std::filesystem::path&) {
    std::jthread([&] { answers += db_->health().last_error ? 0 : 1; }).join();
  });
  must(db_->checkpoint());
  EXPECT_GT(std::exchange(answers, 0), 0);
  must(db_->close());
  EXPECT_GT(answers, 0);
  disk_->set_hook({});

  for (int round = 0; round < 20; ++round) {
    Database db = open();
    std::latch asking(1);
    const std::jthread asker([&](const std::stop_token& stop) {
      asking.count_down();
      while (!stop.stop_requested()) std::ignore = db.health();
    });
    asking.wait();
    EXPECT_OK(db.close());
  }
}

TEST_F(BackgroundWork, TheHandlerAndTheLastErrorGoWithAMove) {
  listen();
  fail_a_checkpoint();
  disk_->heal();
  must(db_->move_to("/data/moved.esp"));
  EXPECT_THAT(db_->health().failing, IsEmpty());
  EXPECT_EQ(present(db_->health().last_error).task, BackgroundTask::checkpoint);

  write(Durability::relaxed);
  fail_each(Call::sync, Fault::io_error);
  EXPECT_FALSE(parts().write_log_step());
  EXPECT_TRUE(db_->health().stopped);
  std::ignore = db_->close();
  EXPECT_THAT(inbox_.tasks(),
              testing::UnorderedElementsAre(BackgroundTask::checkpoint, BackgroundTask::write_log,
                                            BackgroundTask::all));
}

TEST_F(BackgroundWork, AReaderCountsOldSnapshotsAndKeepsItsHandler) {
  Database reader = open(OpenMode::read_only);
  must(reader.set_background_error_handler(inbox_.handler()));
  {
    const Transaction before = reader.begin();
    write();
    must(reader.refresh());
    const Transaction after = reader.begin();
    EXPECT_EQ(reader.health().open_transactions, 2);
    EXPECT_EQ(reader.health().log_bytes, 0);
  }
  EXPECT_EQ(reader.health().open_transactions, 0);

  write();
  fail_each(Call::read, Fault::io_error);
  EXPECT_FALSE(reader.refresh());
  EXPECT_THAT(present(reader.health().stopped).message(), HasSubstr("a refresh failed"));
  disk_->heal();
  must(reader.refresh());
  EXPECT_FALSE(reader.health().stopped);

  fail_each(Call::lock, Fault::io_error);
  {
    const Database last_owner = std::move(reader);
  }
  EXPECT_THAT(inbox_.tasks(), ElementsAre(BackgroundTask::close));
  // NOLINTNEXTLINE(*-use-after-move, *.Move)
  EXPECT_EQ(present(reader.health().stopped).code(), ErrorCode::closed);
}

TEST_F(BackgroundWork, AForkedChildLeavesTheHandlerToItsParent) {
  listen();
  const pid_t child = ::fork();
  if (child == 0) {
    const bool refused = db_->health().stopped && !db_->set_background_error_handler({});
    db_.reset();
    ::_exit(refused ? 0 : 1);
  }
  int status = -1;
  ASSERT_EQ(::waitpid(child, &status, 0), child);
  EXPECT_EQ(status, 0);
  fail_a_checkpoint();
  EXPECT_EQ(inbox_.await(0).task, BackgroundTask::checkpoint);
}

class BackgroundWorkFromC : public BackgroundWork {
 protected:
  /// Gives the database to a C handle, which is the only way to have one on a simulated disk.
  espalier_db* hand_over() { return new espalier_db{espalier_db::own_kind, std::move(*db_)}; }
};

TEST_F(BackgroundWorkFromC, HealthAndTheHandlerShowTheSameFailure) {
  must(db_->checkpoint());
  fail_a_checkpoint();
  Transaction txn = db_->begin();
  const Health expected = db_->health();
  const BackgroundError failure = present(expected.last_error);
  const auto micros = [](WallClock::time_point time) { return Value(time).number(); };
  espalier_db* db = hand_over();

  espalier_health health;
  std::memset(&health, 0xff, sizeof health);
  health.struct_size = sizeof health;
  ASSERT_EQ(espalier_db_health(db, &health), ESPALIER_OK);
  EXPECT_EQ(health.struct_size, sizeof health);
  EXPECT_EQ(health.stopped, ESPALIER_OK);
  EXPECT_STREQ(health.stopped_message, "");
  EXPECT_EQ(health.failing_tasks, 1U << ESPALIER_TASK_CHECKPOINT);
  EXPECT_EQ(health.last_checkpoint, micros(present(expected.last_checkpoint)));
  EXPECT_EQ(health.log_bytes, expected.log_bytes);
  EXPECT_EQ(health.open_transactions, 1);
  EXPECT_EQ(health.last_error.status, ESPALIER_DISK_FULL);
  EXPECT_EQ(health.last_error.time, micros(failure.time));
  EXPECT_EQ(health.last_error.failures, 1);
  EXPECT_EQ(health.last_error.still_failing, 1);
  EXPECT_EQ(health.last_error.message, failure.error.message());

  using Told = std::vector<std::pair<int, std::string>>;
  Told told;
  const auto keep = [](void* context, const espalier_background_error* error) {
    static_cast<Told*>(context)->emplace_back(error->task, error->message);
  };
  must(std::move(txn).rollback());
  ASSERT_EQ(espalier_db_set_background_error_handler(db, keep, &told), ESPALIER_OK);
  espalier_db_free(db);
  EXPECT_THAT(told, ElementsAre(testing::Pair(ESPALIER_TASK_CHECKPOINT, failure.error.message()),
                                testing::Key(ESPALIER_TASK_CLOSE)));
}

TEST_F(BackgroundWorkFromC, TheStructMayBeOfAnyRelease) {
  espalier_db* db = hand_over();
  EXPECT_EQ(espalier_db_set_background_error_handler(db, nullptr, nullptr), ESPALIER_OK);
  EXPECT_EQ(espalier_db_close(db), ESPALIER_OK);
  EXPECT_EQ(espalier_db_set_background_error_handler(db, nullptr, nullptr), ESPALIER_CLOSED);

  struct {
    espalier_health health{};
    std::uint64_t unknown = 7;
  } later;
  later.health.struct_size = sizeof later;
  EXPECT_EQ(espalier_db_health(db, &later.health), ESPALIER_OK);
  EXPECT_STREQ(later.health.stopped_message, "the database is closed");
  EXPECT_EQ(later.unknown, 0);

  espalier_health earlier{};
  earlier.struct_size = offsetof(espalier_health, log_bytes);
  earlier.log_bytes = 7;
  EXPECT_EQ(espalier_db_health(db, &earlier), ESPALIER_OK);
  EXPECT_EQ(earlier.stopped, ESPALIER_CLOSED);
  EXPECT_EQ(earlier.log_bytes, 7);

  EXPECT_EQ(espalier_db_health(nullptr, &earlier), ESPALIER_INVALID_ARGUMENT);
  EXPECT_EQ(earlier.stopped, 0);
  EXPECT_EQ(espalier_db_health(db, nullptr), ESPALIER_INVALID_ARGUMENT);
  for (const std::uint32_t size : {0U, 3U, 1U << 30}) {
    earlier.struct_size = size;
    EXPECT_EQ(espalier_db_health(db, &earlier), ESPALIER_INVALID_ARGUMENT);
  }
  espalier_db_free(db);
}

}  // namespace
}  // namespace espalier
