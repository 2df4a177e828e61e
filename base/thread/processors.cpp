#include "base/thread/processors.h"

#include <fcntl.h>
#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <climits>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace espalier {
namespace {

/// Empty if the file cannot be read.
std::string kernel_file(const std::filesystem::path& path) {
  std::string text;
  const int descriptor = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return text;
  std::array<char, 4096> buffer{};
  for (ssize_t size = 0; (size = ::read(descriptor, buffer.data(), buffer.size())) > 0;) {
    text.append(buffer.data(), static_cast<std::size_t>(size));
  }
  ::close(descriptor);
  return text;
}

/// Removes the text up to the first separator, and the separator, and returns the former.
std::string_view take_until(std::string_view& text, char separator) {
  const std::string_view field = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(field.size() + 1, text.size()));
  return field;
}

bool lists_cpu_controller(std::string_view names) {
  while (!names.empty()) {
    if (take_until(names, ',') == "cpu") return true;
  }
  return false;
}

/// In the table of mounts, a space or a backslash in a path is a backslash and three octal digits.
std::string unescaped_mount_path(std::string_view field) {
  std::string path(take_until(field, '\\'));
  while (field.size() >= 3) {
    unsigned code = 0;
    const std::string_view digits = field.substr(0, 3);
    std::from_chars(digits.data(), digits.data() + digits.size(), code, 8);
    field.remove_prefix(3);
    path += static_cast<char>(code);
    path += take_until(field, '\\');
  }
  return path;
}

/// A mounted hierarchy of control groups that can hold a CPU quota.
struct GroupMount {
  bool version_2 = false;
  std::filesystem::path top_group;  ///< In a container, this is often the container's own group.
  std::filesystem::path folder;
};

/// A line reads "ID PARENT DEVICE TOP FOLDER OPTIONS... - TYPE SOURCE OPTIONS".
std::vector<GroupMount> group_mounts(const std::filesystem::path& root) {
  std::vector<GroupMount> mounts;
  const std::string table = kernel_file(root / "proc/self/mountinfo");
  for (std::string_view rest = table; !rest.empty();) {
    std::string_view line = take_until(rest, '\n');
    const std::size_t dash = line.find(" - cgroup");
    if (dash == std::string_view::npos) continue;
    const bool version_2 = line.substr(dash).starts_with(" - cgroup2 ");
    if (!version_2 && !lists_cpu_controller(line.substr(line.rfind(' ') + 1))) continue;
    for (int field = 0; field < 3; ++field) take_until(line, ' ');
    const std::filesystem::path top_group = unescaped_mount_path(take_until(line, ' '));
    const std::filesystem::path folder = unescaped_mount_path(take_until(line, ' '));
    mounts.push_back({version_2, top_group, root / folder.relative_path()});
  }
  return mounts;
}

/// A line of `memberships` reads "ID:CONTROLLERS:GROUP". Version 2 names no controllers.
std::filesystem::path own_group(std::string_view memberships, bool version_2) {
  while (!memberships.empty()) {
    std::string_view line = take_until(memberships, '\n');
    take_until(line, ':');
    const std::string_view controllers = take_until(line, ':');
    if (version_2 ? controllers.empty() : lists_cpu_controller(controllers)) return line;
  }
  return {};
}

/// Zero for "max" and "-1", which both mean that there is no limit.
std::uint64_t microseconds_in(std::string_view text) {
  std::uint64_t number = 0;
  std::from_chars(text.data(), text.data() + text.size(), number);
  return number;
}

constexpr unsigned no_processor_limit = UINT_MAX;

unsigned quota_of_group(const std::filesystem::path& folder, bool version_2) {
  const std::string text = kernel_file(folder / (version_2 ? "cpu.max" : "cpu.cfs_quota_us"));
  std::string_view rest = text;
  const std::uint64_t quota = microseconds_in(take_until(rest, ' '));
  if (quota == 0) return no_processor_limit;
  const std::uint64_t period = version_2
                                   ? microseconds_in(rest)
                                   : microseconds_in(kernel_file(folder / "cpu.cfs_period_us"));
  if (period == 0) return no_processor_limit;
  return static_cast<unsigned>(
      std::min<std::uint64_t>(((quota - 1) / period) + 1, no_processor_limit));
}

unsigned tightest_quota(const std::filesystem::path& root, const std::vector<GroupMount>& mounts) {
  const std::string memberships = kernel_file(root / "proc/self/cgroup");
  unsigned tightest = no_processor_limit;
  for (const GroupMount& mount : mounts) {
    const std::filesystem::path below =
        own_group(memberships, mount.version_2).lexically_relative(mount.top_group);
    if (below.empty() || *below.begin() == "..") continue;  // This mount shows other groups.
    std::filesystem::path folder = mount.folder;
    tightest = std::min(tightest, quota_of_group(folder, mount.version_2));
    if (below == ".") continue;
    for (const std::filesystem::path& name : below) {
      folder /= name;
      tightest = std::min(tightest, quota_of_group(folder, mount.version_2));
    }
  }
  return tightest;
}

unsigned processors_in_affinity_mask() {
  std::array<cpu_set_t, 8> mask{};  // Linux supports up to 8,192 processors.
  if (::sched_getaffinity(0, sizeof mask, mask.data()) != 0) return machine_processors();
  return static_cast<unsigned>(CPU_COUNT_S(sizeof mask, mask.data()));
}

}  // namespace

unsigned usable_processors() {
  const unsigned allowed = processors_in_affinity_mask();
  if (allowed <= 1) return 1;
  // The table of mounts can be long, and the hierarchies stay where they are, so it is read once.
  // The list is never destroyed, because other threads may still ask while the process exits.
  static const auto& mounts = *new std::vector<GroupMount>(group_mounts("/"));
  return std::min(allowed, tightest_quota("/", mounts));
}

unsigned machine_processors() {
  // Each call of sysconf() reads a file, and opening a database asks several times.
  static const long online = ::sysconf(_SC_NPROCESSORS_ONLN);
  return static_cast<unsigned>(std::max(online, 1L));
}

std::optional<unsigned> processor_quota(const std::filesystem::path& root) {
  const unsigned quota = tightest_quota(root, group_mounts(root));
  return quota == no_processor_limit ? std::nullopt : std::optional(quota);
}

}  // namespace espalier
