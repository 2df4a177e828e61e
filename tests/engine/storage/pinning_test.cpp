// Readers of many ages, beside a writer that restarts, dies and runs out of room.
#include <list>

#include "tests/support/shop.h"

namespace espalier::crashtest {
namespace {

class Pinning : public ShopTest {
 protected:
  struct Reader {
    Database database;
    Contents snapshot;
  };

  Database open_writer() {
    const auto during_checkpoint = [this] {
      if (std::exchange(change_in_checkpoint_, false)) change();
    };
    return must(
        engine::Handles::open({disk_, false, 4, {}, during_checkpoint}, data_path, options_));
  }

  void change() {
    must(put(*writer_, static_cast<int>(random_() % 1000), 60, 200 + (random_() % 800)));
  }

  void take_a_step() {
    switch (random_() % 10) {
      case 0: {
        Database reader = open(OpenMode::read_only);
        readers_.push_back({std::move(reader), must(read_contents(*writer_))});
        break;
      }
      case 1:
        if (readers_.size() > 2) drop_reader(random_() % readers_.size());
        break;
      case 2:
        change_in_checkpoint_ = true;
        must(writer_->checkpoint());
        break;
      case 3:
        disk_->inject({Fault::disk_full, random_() % 3, Call::write});
        std::ignore = writer_->checkpoint();
        disk_->heal();
        if (!engine::Handles::engine(*writer_).usable()) restart();
        break;
      case 4:
        engine::Handles::engine(*writer_).storage().halt({ErrorCode::io, "died"});
        [[fallthrough]];
      case 5: restart(); break;
      case 6: must(writer_->defragment({.spare_bytes = 1, .patience = {}})); break;
      default: change();
    }
  }

  void restart() {
    std::ignore = writer_->close();
    writer_ = open_writer();
  }

  void drop_reader(std::size_t number) {
    const auto reader = std::next(readers_.begin(), static_cast<std::ptrdiff_t>(number));
    EXPECT_OK(holds(reader->database, reader->snapshot));
    readers_.erase(reader);
  }

  std::mt19937 random_;
  bool change_in_checkpoint_ = false;
  std::optional<Database> writer_;
  std::list<Reader> readers_;
};

TEST_F(Pinning, EveryReaderKeepsItsSnapshotAndAllSpaceComesBack) {
  for (unsigned seed = 1; seed <= 8 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    random_.seed(seed);
    disk_ = std::make_shared<SimulatedDisk>(seed);
    writer_ = open_writer();
    must(put(*writer_, 0, 1000));
    for (int step = 0; step < 60; ++step) take_a_step();
    while (!readers_.empty()) drop_reader(0);

    const RearrangeReport report = must(writer_->defragment());
    EXPECT_LT(report.after.free_bytes, report.after.file_bytes / 20);
    EXPECT_EQ(must(writer_->stats()).pinned_bytes, 0U);
    EXPECT_OK(require_sound(*writer_));
    writer_.reset();
  }
}

}  // namespace
}  // namespace espalier::crashtest
