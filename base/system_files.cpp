#include "base/system_files.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <cstdio>
#include <cstdlib>
#include <random>

#include "base/system_file.h"

namespace espalier {
namespace {

using std::filesystem::path;

Descriptor open_path(const path& name, int flags, mode_t mode = 0) {
  return Descriptor(uninterrupted([&] { return ::open(name.c_str(), flags | O_CLOEXEC, mode); }));
}

path or_current(const path& folder) { return folder.empty() ? "." : folder; }

int flags_for(FileAccess access) {
  if (access == FileAccess::read) return O_RDONLY;
  return access == FileAccess::create ? O_RDWR | O_CREAT : O_RDWR;
}

std::unexpected<Error> not_regular(const path& name) {
  return fail(ErrorCode::invalid_argument, "cannot open {}: it is not a regular file",
              name.native());
}

Status rename_without_replacing(const path& from, const path& to) {
  const std::string action = fmt::format("rename {} to", from.native());
  if (::renameat2(AT_FDCWD, from.c_str(), AT_FDCWD, to.c_str(), RENAME_NOREPLACE) == 0) return {};
  if (errno != EINVAL && errno != ENOSYS) return system_failure(errno, action, to);
  // A link never replaces either.
  if (::link(from.c_str(), to.c_str()) != 0) return system_failure(errno, action, to);
  return ::unlink(from.c_str()) == 0 ? Status() : system_failure(errno, "remove", from);
}

/// In a process whose standard streams are closed, a stray print must not land in our file.
Result<Descriptor> above_standard_streams(Descriptor descriptor, const path& name) {
  if (descriptor.get() > STDERR_FILENO) return descriptor;
  const int moved = ::fcntl(descriptor.get(), F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  if (moved < 0) return system_failure(errno, "open", name);
  return Descriptor(moved);
}

/// A draft under a name of its own, for where files cannot be nameless. Only a crash leaves it
/// behind.
class NamedDraft final : public SystemFile {
 public:
  NamedDraft(Descriptor descriptor, path draft, const path& name, bool direct,
             std::shared_ptr<RingPool> rings, ForkMark fork_mark)
      : SystemFile(std::move(descriptor), name, direct, std::move(rings), std::move(fork_mark)),
        draft_(std::move(draft)),
        name_(name) {}
  ~NamedDraft() override { ::unlink(draft_.c_str()); }

  Status publish() override { return rename_without_replacing(draft_, name_); }

 private:
  const path draft_;
  const path name_;
};

class SystemFiles final : public FileSystem {
 public:
  explicit SystemFiles(IoBackend backend)
      : rings_(backend == IoBackend::automatic ? std::make_shared<RingPool>() : nullptr) {}

  Result<std::unique_ptr<File>> open(const path& name, FileOptions options) override {
    // Opening a pipe or a device could wait for ever, so look before opening.
    struct stat status{};
    if (::stat(name.c_str(), &status) == 0 && !S_ISREG(status.st_mode)) return not_regular(name);
    Descriptor descriptor = open_path(name, flags_for(options.access), 0666);
    if (!descriptor.is_open()) return system_failure(errno, "open", name);
    return adopt(std::move(descriptor), name, options.direct);
  }

  Result<std::unique_ptr<File>> open_scratch(const path& folder) override {
    std::string name = or_current(folder) / "espalier-scratch-XXXXXX";
    Descriptor descriptor = open_path(or_current(folder), O_TMPFILE | O_RDWR | O_EXCL, 0600);
    if (!descriptor.is_open()) {
      const int number = ::mkostemp(name.data(), O_CLOEXEC);
      if (number < 0) return system_failure(errno, "make a scratch file in", or_current(folder));
      descriptor = Descriptor(number);
      TRY(remove(name));
    }
    return adopt(std::move(descriptor), "a scratch file in " + or_current(folder).native(), false);
  }

  Result<std::unique_ptr<File>> open_draft(const path& name, bool direct) override {
    Descriptor nameless = open_path(or_current(name.parent_path()), O_TMPFILE | O_RDWR, 0666);
    if (nameless.is_open() && ::access("/proc/self/fd", X_OK) == 0) {
      return adopt(std::move(nameless), name, direct);
    }
    // Not mkostemp(), which would keep out everyone else, whatever the umask.
    std::random_device random;
    const std::string draft =
        fmt::format("{}-draft-{:08x}{:08x}", name.native(), random(), random());
    ForkMark fork_mark = TRY(ForkMark::make());
    Descriptor named = open_path(draft, O_RDWR | O_CREAT | O_EXCL, 0666);
    if (!named.is_open()) return system_failure(errno, "create", name);
    return std::make_unique<NamedDraft>(TRY(above_standard_streams(std::move(named), name)), draft,
                                        name, direct, rings_, std::move(fork_mark));
  }

  Status remove(const path& name) override {
    if (::unlink(name.c_str()) == 0 || errno == ENOENT) return {};
    return system_failure(errno, "remove", name);
  }

  Status sync_folder(const path& folder) override {
    const path name = or_current(folder);
    const Descriptor descriptor = open_path(name, O_RDONLY | O_DIRECTORY);
    if (!descriptor.is_open()) return system_failure(errno, "open the folder", name);
    // EINVAL comes from file systems that have no such sync to offer.
    if (uninterrupted([&] { return ::fsync(descriptor.get()); }) != 0 && errno != EINVAL) {
      return system_failure(errno, "sync the folder", name);
    }
    return {};
  }

 private:
  Result<std::unique_ptr<File>> adopt(Descriptor descriptor, const path& name, bool direct) {
    ForkMark fork_mark = TRY(ForkMark::make());
    return std::make_unique<SystemFile>(TRY(above_standard_streams(std::move(descriptor), name)),
                                        name, direct, rings_, std::move(fork_mark));
  }

  const std::shared_ptr<RingPool> rings_;
};

}  // namespace

std::shared_ptr<FileSystem> system_files(IoBackend backend) {
  return std::make_shared<SystemFiles>(backend);
}

}  // namespace espalier
