#include "tools/dbtool/input_file.h"

#include <sys/stat.h>

#include <cerrno>
#include <system_error>
#include <tuple>

#include "base/result.h"
#include "tools/dbtool/signals.h"

namespace espalier::dbtool {
namespace {

std::unexpected<Error> cannot_read(std::string_view name) {
  return fail(ErrorCode::io, "cannot read {}: {}", name, std::generic_category().message(errno));
}

}  // namespace

Result<InputFile> InputFile::open(const std::string& path) {
  if (path == "-") return InputFile(stdin, "standard input");
  std::FILE* file = std::fopen(path.c_str(), "rbe");
  if (file == nullptr) return cannot_read(path);
  return InputFile(file, path);
}

Status InputFile::status() const {
  TRY(check_interrupt());
  if (std::ferror(file_.get()) != 0) return cannot_read(name_);
  return {};
}

std::uint64_t InputFile::size() const {
  struct stat facts{};
  const bool known = ::fstat(::fileno(file_.get()), &facts) == 0 && S_ISREG(facts.st_mode);
  return known ? static_cast<std::uint64_t>(facts.st_size) : 0;
}

void InputFile::Close::operator()(std::FILE* file) const {
  if (file != stdin) std::ignore = std::fclose(file);
}

}  // namespace espalier::dbtool
