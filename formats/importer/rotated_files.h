// Tells from their names which files are rotations of one log, and in which order.
#pragma once

#include <re2/re2.h>

#include <filesystem>
#include <string>
#include <tuple>

namespace espalier::formats {

/// A file, with its place in its family (see input_files.h).
struct RotatedFile {
  std::filesystem::path path;
  std::string family;  ///< The name without its marks of rotation.
  std::string date{};  ///< The digits of a date in the name.
  int number = -1;
  bool compressed = false;

  [[nodiscard]] bool is_rotation() const { return compressed || number >= 0 || !date.empty(); }
  /// Dated files come by date, and the parts of one day by number. Of the others, the highest
  /// number is the oldest, and the file with none is the one being written.
  [[nodiscard]] auto order() const {
    return std::tuple<const std::string&, bool, const std::string&, int,
                      const std::filesystem::path&>(family, date.empty(), date,
                                                    date.empty() ? -number : number, path);
  }
};

class RotationNames {
 public:
  [[nodiscard]] RotatedFile classify(const std::filesystem::path& path) const;
  /// Whether the file may have been made by copying a log: its name ends with a mark of rotation,
  /// or it is named after another file in its folder, as "app.1.log" and "app.log.bak" are after
  /// "app.log".
  [[nodiscard]] bool may_be_copy(const std::filesystem::path& path) const;

 private:
  const RE2 compression_{R"(\.(?:gz|zst|zstd|xz|bz2)$)"};
  const RE2 date_{R"([-._]?((?:19|20)\d\d[-._]?[01]\d[-._]?[0-3]\d(?:[-_T]?\d{2,})*))"};
  const RE2 number_{R"(\.(\d{1,6})((?:\.log)?)$)"};
  const RE2 old_{R"(\.old$)"};
};

}  // namespace espalier::formats
