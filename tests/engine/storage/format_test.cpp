// A file has a format version of its own, which it keeps through everything but an upgrade.
#include "tests/support/shop.h"
#include "tests/support/test_database.h"

namespace espalier::crashtest {
namespace {

class FileFormat : public ShopTest {
 protected:
  /// The versions in the two slots of a file's header.
  std::pair<std::uint32_t, std::uint32_t> versions_of(const char* path) {
    constexpr std::size_t version_at = 12;
    const std::string bytes = disk_->contents(path).value_or("");
    return {load<std::uint32_t>(&bytes.at(version_at)),
            load<std::uint32_t>(&bytes.at(block_size + version_at))};
  }
  static std::pair<std::uint32_t, std::uint32_t> both(std::uint32_t version) {
    return {version, version};
  }
};

TEST_F(FileFormat, OfANewFileIsTheLatest) {
  must(open().close());
  EXPECT_EQ(versions_of(data_path), both(format_version));
}

TEST_F(FileFormat, StaysThroughWritesRecoveryAndAMove) {
  create_format_1_database(data_path, disk_);
  Database database = open();
  stock(database, 2000);
  const Contents contents = must(read_contents(database));
  cut_power(std::move(database));
  EXPECT_EQ(versions_of(data_path), both(1));

  database = open();
  EXPECT_EQ(engine::Handles::engine(database).storage().tree_store().format(), 1U);
  EXPECT_EQ(versions_of(data_path), both(1));
  ASSERT_OK(database.move_to("/elsewhere/db"));
  EXPECT_OK(holds(database, contents));
  ASSERT_OK(database.close());
  EXPECT_EQ(versions_of(data_path), both(1));
  EXPECT_EQ(versions_of("/elsewhere/db"), both(1));
}

}  // namespace
}  // namespace espalier::crashtest
