#include "formats/importer/input_files.h"

#include <re2/re2.h>

#include <algorithm>
#include <map>

#include "base/result.h"
#include "formats/importer/rotated_files.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

namespace fs = std::filesystem;

class InputFinder {
 public:
  explicit InputFinder(const InputSelection& selection) : selection_(selection) {}

  Result<InputFiles> find(std::span<const std::string> names) {
    for (const std::string& name : names) {
      std::error_code error;
      if (fs::is_directory(name, error)) {
        const auto before = static_cast<std::ptrdiff_t>(files_.size());
        TRY(add_folder(name, ""));
        std::ranges::sort(files_.begin() + before, files_.end(), {}, &RotatedFile::order);
      } else if (error && name != "-" && names.size() == 1) {
        return fail(ErrorCode::not_found, "{}: cannot open: {}", name, error.message());
      } else {
        files_.push_back(name == "-" ? RotatedFile{name, "stdin"} : classify(name, ""));
      }
    }
    if (selection_.split) {
      group_by_family();
    } else {
      InputGroup& all = inputs_.groups.emplace_back();
      for (RotatedFile& file : files_) all.files.push_back(std::move(file.path));
    }
    return std::move(inputs_);
  }

 private:
  /// `prefix` names the subfolders from the folder that the user gave down to this one.
  Status add_folder(const fs::path& folder, const std::string& prefix) {
    std::error_code error;
    std::vector<fs::directory_entry> entries;
    for (fs::directory_iterator entry(folder, error); !error && entry != fs::directory_iterator();
         entry.increment(error)) {
      entries.push_back(*entry);
    }
    if (error) return fail(ErrorCode::io, "cannot read {}: {}", folder.native(), error.message());
    inputs_.folders.push_back(folder);
    std::ranges::sort(entries);
    for (const fs::directory_entry& entry : entries) {
      const std::string name = entry.path().filename();
      if (name.starts_with('.') || is_database_file(entry.path())) continue;
      if (entry.is_directory(error)) {
        add_subfolder(entry, prefix + name + '/');
      } else if (!entry.is_regular_file(error)) {
        note(entry, error ? "passed over: " + error.message() : "passed over: not a regular file");
      } else if (RE2::FullMatch(name, login_records_)) {
        note(entry, "passed over: it is a binary record of logins");
      } else {
        inputs_.found.insert(entry.path());
        files_.push_back(classify(entry.path(), prefix));
      }
    }
    return {};
  }

  void add_subfolder(const fs::directory_entry& entry, const std::string& prefix) {
    std::error_code ignored;
    if (!selection_.recursive) {
      note(entry, "this subfolder is left out; --recursive takes it in");
    } else if (entry.is_symlink(ignored)) {
      note(entry, "passed over: a link to a folder is followed only if it is named");
    } else if (const Status added = add_folder(entry.path(), prefix); !added) {
      note(entry, "passed over: " + added.error().message());
    }
  }

  void note(const fs::path& path, std::string_view message) {
    inputs_.notes.push_back(fmt::format("{}: {}", printable(path.native()), message));
  }

  [[nodiscard]] bool is_database_file(const fs::path& path) const {
    const std::string name = path.filename();
    const std::string own = selection_.database.filename();
    const bool is_set_aside_log = name.starts_with("espalier-") && name.ends_with("-log");
    std::error_code ignored;
    return (name == own || name == own + "-log" || is_set_aside_log) &&
           fs::equivalent(path.parent_path(), selection_.database.parent_path(), ignored);
  }

  [[nodiscard]] RotatedFile classify(const fs::path& path, const std::string& prefix) const {
    RotatedFile file = rotations_.classify(path);
    file.family.insert(0, prefix);
    return file;
  }

  /// "nginx/error.log" gives "nginx_error".
  [[nodiscard]] std::string table_name(std::string family, bool with_extension) const {
    if (!with_extension) RE2::Replace(&family, extension_, "");
    std::ranges::replace_if(family, [](char c) { return c == '/' || c == '.'; }, '_');
    const std::size_t first = family.find_first_not_of("_-");
    if (first == std::string::npos) return "log";
    return family.substr(first, family.find_last_not_of("_-") + 1 - first);
  }

  void group_by_family() {
    std::ranges::sort(files_, {}, &RotatedFile::order);
    std::map<std::string, std::set<std::string>> families_by_table;
    for (const RotatedFile& file : files_) {
      families_by_table[table_name(file.family, false)].insert(file.family);
    }
    std::string previous;
    for (RotatedFile& file : files_) {
      if (inputs_.groups.empty() || file.family != previous) {
        const bool contested = families_by_table[table_name(file.family, false)].size() > 1;
        inputs_.groups.push_back(
            {table_name(file.family, contested && !file.family.ends_with(".log")), {}});
        previous = file.family;
      }
      inputs_.groups.back().files.push_back(std::move(file.path));
    }
  }

  const InputSelection& selection_;
  std::vector<RotatedFile> files_;
  InputFiles inputs_;

  const RotationNames rotations_;
  const RE2 extension_{R"(\.(?:log|txt|csv|tsv|json|jsonl|ndjson)$)"};
  // These are sparse, and may seem to hold terabytes of NULs.
  const RE2 login_records_{R"((?:lastlog|faillog|tallylog)(?:[-.][-.\d]+)?)"};
};

}  // namespace

Result<InputFiles> find_input_files(std::span<const std::string> names,
                                    const InputSelection& selection) {
  // Compiling the finder's expressions takes as long as importing a thousand lines.
  const bool only_files = std::ranges::all_of(names, [](const std::string& name) {
    std::error_code ignored;
    return name == "-" || fs::is_regular_file(name, ignored);
  });
  if (only_files && !selection.split) {
    return InputFiles{
        .groups = {{"", {names.begin(), names.end()}}}, .found = {}, .folders = {}, .notes = {}};
  }
  return InputFinder(selection).find(names);
}

std::string default_table_name(const fs::path& input) {
  if (input == "-") return "stdin";
  std::error_code ignored;
  const fs::path full = fs::absolute(input, ignored).lexically_normal();
  const std::string name = full.has_filename() ? full.filename() : full.parent_path().filename();
  return name.substr(0, name.find('.', 1));
}

}  // namespace espalier::formats
