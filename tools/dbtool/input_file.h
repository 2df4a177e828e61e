#pragma once

#include <espalier/error.h>

#include <cstdint>
#include <cstdio>
#include <memory>
#include <string>

namespace espalier::dbtool {

/// A file or standard input, read a byte at a time.
class InputFile {
 public:
  /// "-" is standard input.
  [[nodiscard]] static Result<InputFile> open(const std::string& path);

  /// The next byte, or EOF at the end and after an error.
  [[nodiscard]] int get() {
    ++bytes_read_;
    return ::getc_unlocked(file_.get());
  }
  /// Call this right after get() returns EOF. It fails if the cause was an error or an interrupt.
  [[nodiscard]] Status status() const;

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] std::uint64_t bytes_read() const { return bytes_read_; }
  /// Returns the file's size, or zero if that is unknown, as for a pipe.
  [[nodiscard]] std::uint64_t size() const;

 private:
  struct Close {
    void operator()(std::FILE* file) const;
  };
  InputFile(std::FILE* file, std::string name) : file_(file), name_(std::move(name)) {}

  std::unique_ptr<std::FILE, Close> file_;
  std::string name_;
  std::uint64_t bytes_read_ = 0;
};

}  // namespace espalier::dbtool
