#include "formats/importer/rotated_files.h"

#include <algorithm>

#include "formats/values/text.h"

namespace espalier::formats {

RotatedFile RotationNames::classify(const std::filesystem::path& path) const {
  RotatedFile file{path, path.filename()};
  std::string& name = file.family;
  file.compressed = RE2::Replace(&name, compression_, "");
  if (RE2::PartialMatch(name, date_, &file.date)) RE2::Replace(&name, date_, "");
  std::erase_if(file.date, [](char c) { return !is_digit(c); });
  if (RE2::PartialMatch(name, number_, &file.number)) RE2::Replace(&name, number_, "\\2");
  if (RE2::Replace(&name, old_, "")) file.number = std::max(file.number, 0) + 1;
  return file;
}

bool RotationNames::may_be_copy(const std::filesystem::path& path) const {
  const RotatedFile file = classify(path);
  const auto is_beside = [&](const std::filesystem::path& name) {
    std::error_code ignored;
    return name != path.filename() &&
           std::filesystem::is_regular_file(path.parent_path() / name, ignored);
  };
  const bool has_suffix = file.is_rotation() && path.filename().native().starts_with(file.family);
  return file.compressed || has_suffix || is_beside(file.family) || is_beside(path.stem());
}

}  // namespace espalier::formats
