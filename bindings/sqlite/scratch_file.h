#pragma once

#include <espalier/error.h>

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "bindings/sqlite/api.h"

namespace espalier::sqlite {

/// A nameless temporary file that is written from start to end and then read. SQLite opens it, so
/// it lies wherever SQLite's own sorter would have put its files.
class ScratchFile {
 public:
  /// The size in which bytes are best read.
  static constexpr std::size_t block_bytes = std::size_t{32} << 10;

  [[nodiscard]] static Result<ScratchFile> open();

  [[nodiscard]] std::uint64_t size() const { return written_ + buffer_.size(); }
  [[nodiscard]] Status append(std::string_view bytes);
  /// Must be called between the last append() and the first read().
  [[nodiscard]] Status flush();
  /// Appends `count` bytes of the file to `out`.
  [[nodiscard]] Status read(std::uint64_t offset, std::size_t count, std::string& out) const;

 private:
  struct Close {
    void operator()(sqlite3_file* file) const;
  };

  std::unique_ptr<sqlite3_file, Close> file_;
  std::uint64_t written_ = 0;
  std::string buffer_;
};

}  // namespace espalier::sqlite
