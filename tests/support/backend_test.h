#pragma once

#include <gtest/gtest.h>

#include "base/io/system_files.h"
#include "tests/support/expect.h"
#include "tests/support/temp_folder.h"

namespace espalier {

/// A test that runs on real files, once for each I/O back end.
class BackendTest : public testing::TestWithParam<IoBackend> {
 protected:
  std::unique_ptr<File> open_file(std::string_view name, bool direct = false) {
    return must(files_->open(folder_ / name, {FileAccess::create, direct}));
  }

 private:
  TempFolder folder_;
  std::shared_ptr<FileSystem> files_ = system_files(GetParam());
};

inline std::string backend_name(const testing::TestParamInfo<IoBackend>& info) {
  return info.param == IoBackend::automatic ? "automatic" : "portable";
}

}  // namespace espalier

#define ON_BOTH_BACKENDS(Suite)                                                                 \
  INSTANTIATE_TEST_SUITE_P(, Suite, testing::Values(IoBackend::automatic, IoBackend::portable), \
                           backend_name)
