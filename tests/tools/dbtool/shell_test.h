// Runs the real dbtool as a user would: from a shell, in an empty folder.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/wait.h>

#include <cstdlib>
#include <fstream>
#include <sstream>
#include <string>

#include "tests/support/temp_folder.h"

namespace espalier::dbtool {

class ShellTest : public testing::Test {
 protected:
  struct Run {
    int status = -1;
    std::string out;
    std::string err;
  };

  /// The script stops at the first command that fails, in a pipeline too.
  Run run(const std::string& script) {
    write_file(".script", "set -eo pipefail; PATH='" DBTOOL_FOLDER "':$PATH\n" + script);
    const std::string command =
        "cd '" + folder_.path().native() + "' && bash .script </dev/null >.out 2>.err";
    const int status = std::system(command.c_str());
    return {WIFEXITED(status) ? WEXITSTATUS(status) : -1, read_file(".out"), read_file(".err")};
  }

  /// The standard output of a script that must succeed.
  std::string output(const std::string& script) {
    const Run result = run(script);
    EXPECT_EQ(result.status, 0) << script << '\n' << result.err;
    return result.out;
  }

  void expect_failure(const std::string& script, int status, const std::string& message) {
    const Run result = run(script);
    EXPECT_EQ(result.status, status) << script << '\n' << result.err;
    EXPECT_THAT(result.err, testing::HasSubstr(message)) << script;
    EXPECT_EQ(result.out, "") << script;
  }

  void write_file(std::string_view name, std::string_view bytes) const {
    std::ofstream(folder_ / name, std::ios::binary) << bytes;
  }

  [[nodiscard]] std::string read_file(std::string_view name) const {
    std::ostringstream bytes;
    bytes << std::ifstream(folder_ / name, std::ios::binary).rdbuf();
    return bytes.str();
  }

  TempFolder folder_;
};

}  // namespace espalier::dbtool
