// A small database with a bit of everything, and a way to fail each call that works on it.
#pragma once

#include <random>

#include "tests/support/crash_fixture.h"

namespace espalier::crashtest {

class ShopTest : public CrashTest {
 protected:
  Result<Database> try_open_at(const char* path, OpenMode mode = OpenMode::create) {
    Options options = options_;
    options.mode = mode;
    return engine::Handles::open({disk_, false, 4}, path, options);
  }

  /// An indexed table "sales" and a tree "t" with a few large values, filled in random order.
  static void stock(Database& database, int count, int first = 0) {
    std::vector<int> numbers(static_cast<std::size_t>(count));
    std::iota(numbers.begin(), numbers.end(), first);
    std::ranges::shuffle(numbers, std::mt19937(1));
    Transaction txn = database.begin();
    if (must(txn.table_names()).empty()) {
      const Table sales = must(txn.create_table("sales", {{"item", Type::text, Storage::dictionary},
                                                          {"receipt", Type::int64},
                                                          {"note", Type::text, Storage::in_row}}));
      must(sales.create_index(txn, {"by_item", {"item"}}));
      must(sales.create_index(txn, {"by_receipt", {"receipt"}, true}));
      must(txn.create_tree("t"));
    }
    const Table sales = must(txn.open_table("sales"));
    const Tree tree = must(txn.open_tree("t"));
    for (const int i : numbers) {
      const auto seed = static_cast<std::uint64_t>(i);
      must(sales.insert(txn, {sample_text(seed / 3, 60), i, sample_text(seed, 100)}));
      must(tree.put(txn, key_of(i), sample_text(seed, i % 500 == 0 ? 40000 : 300)));
    }
    must(std::move(txn).commit());
  }

  /// Of the first `count` rows and keys, keeps one in `one_in`.
  static void thin_out(Database& database, int count, unsigned one_in) {
    std::mt19937 random(2);
    Transaction txn = database.begin();
    const Table sales = must(txn.open_table("sales"));
    const Tree tree = must(txn.open_tree("t"));
    for (int i = 0; i < count; ++i) {
      if (random() % one_in == 0) continue;
      must(sales.erase(txn, static_cast<RowId>(i) + 1));
      must(tree.erase(txn, key_of(i)));
    }
    must(std::move(txn).commit());
  }

  [[nodiscard]] std::uint64_t size_of(const char* path) const {
    return disk_->contents(path)->size();
  }

  /// Runs `work` on the files as they are now, with each call that stores meeting each fault in
  /// turn. After a power cut, `verify` is told whether the work claimed to be done.
  void sweep_faults(const std::function<Status()>& work, const std::function<void(bool)>& verify) {
    Files files;
    for (const std::string& name : disk_->file_names()) files[name] = *disk_->contents(name);
    for (const Fault fault : {Fault::power_cut, Fault::io_error, Fault::disk_full}) {
      for (const Call call :
           {Call::write, Call::sync, Call::truncate, Call::publish, Call::sync_folder}) {
        Injection injection{fault, 0, call, fault == Fault::disk_full};
        while (try_fault(files, injection, work, verify) && !HasFailure()) ++injection.after;
      }
    }
  }

 private:
  using Files = std::map<std::string, std::string>;

  /// Returns whether the fault struck.
  bool try_fault(const Files& files, const Injection& injection,
                 const std::function<Status()>& work, const std::function<void(bool)>& verify) {
    SCOPED_TRACE(fmt::format("fault {} at call {} of kind {}", static_cast<int>(injection.fault),
                             injection.after, static_cast<int>(*injection.only)));
    disk_ = std::make_shared<SimulatedDisk>(injection.after);
    for (const auto& [name, bytes] : files) disk_->set_contents(name, bytes);
    disk_->inject(injection);
    const bool done = work().has_value();
    const bool struck = disk_->faults_struck() > 0;
    EXPECT_TRUE(done || struck);
    if (!disk_->crashed()) disk_->power_cut();
    disk_->restart();
    verify(done);
    return struck;
  }
};

}  // namespace espalier::crashtest
