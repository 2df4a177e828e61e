#pragma once

#include <espalier/limits.h>
#include <gmock/gmock.h>

#include "engine/api/handles.h"
#include "tests/support/expect.h"
#include "tools/crashtest/contents.h"
#include "tools/crashtest/samples.h"
#include "tools/crashtest/simulated_disk.h"

namespace espalier::crashtest {

/// Databases on a simulated disk, with the smallest cache and no background threads.
class CrashTest : public testing::Test {
 protected:
  static constexpr const char* data_path = "/folder/db";
  static constexpr const char* log_path = "/folder/db-log";

  Result<Database> try_open(OpenMode mode = OpenMode::create) {
    Options options = options_;
    options.mode = mode;
    return engine::Handles::open({disk_, false, log_segment_blocks_}, data_path, options);
  }
  Database open(OpenMode mode = OpenMode::create) { return must(try_open(mode)); }

  static std::string key_of(int number) { return fmt::format("key {:06}", number); }

  /// Commits `count` keys from `first` to the tree "t".
  static Status put(Database& database, int first, int count = 1, std::size_t bytes = 1000) {
    return database.transact([&](Transaction& txn) -> Status {
      if (TRY(txn.tree_names()).empty()) TRY(txn.create_tree("t"));
      const Tree tree = TRY(txn.open_tree("t"));
      for (int i = first; i < first + count; ++i) {
        TRY(tree.put(txn, key_of(i), sample_text(static_cast<std::uint64_t>(i), bytes)));
      }
      return {};
    });
  }

  /// Loses all that was not synced.
  void cut_power(Database database) {
    disk_->power_cut(Survival::none);
    std::ignore = database.close();
    disk_->restart();
  }

  static Status holds(Database& database, const Contents& expected) {
    TRY(require_equal(TRY(read_contents(database)), expected));
    return require_sound(database);
  }
  Status opens_with(const Contents& expected, OpenMode mode = OpenMode::create) {
    Database database = TRY(try_open(mode));
    return holds(database, expected);
  }

  std::shared_ptr<SimulatedDisk> disk_ = std::make_shared<SimulatedDisk>(1);
  std::uint32_t log_segment_blocks_ = 4;
  Options options_{.cache_bytes = limits::min_cache_bytes, .growth_bytes = 0};
};

}  // namespace espalier::crashtest
