#include "base/io/system_files.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <random>

#include "base/at_exit.h"
#include "base/io/permissions.h"
#include "base/io/system_file.h"

namespace espalier {
namespace {

using std::filesystem::path;
using OpenedDescriptor = std::unique_ptr<PrivateDescriptor>;
using FolderDescriptor = std::shared_ptr<const PrivateDescriptor>;

constexpr mode_t private_mode = 0600;
constexpr mode_t usual_mode = 0666;

int flags_for(FileAccess access) {
  if (access == FileAccess::read) return O_RDONLY;
  return access == FileAccess::create ? O_RDWR | O_CREAT : O_RDWR;
}

/// A file with a model is private until it has that one's permissions.
mode_t first_mode(const NewFileOptions& options) {
  return options.model != nullptr ? private_mode : usual_mode;
}

bool is_forbidden(int cause) { return cause == EACCES || cause == EPERM; }

std::string with_random_suffix(std::string_view name) {
  std::random_device random;
  return fmt::format("{}-{:08x}{:08x}", name, random(), random());
}

/// Leaves the cause of a failure in errno.
bool rename_without_replacing(int folder, const std::string& from, const std::string& to) {
  if (::renameat2(folder, from.c_str(), folder, to.c_str(), RENAME_NOREPLACE) == 0) return true;
  if (errno != EINVAL && errno != ENOSYS) return false;
  // This file system lacks RENAME_NOREPLACE. Making a link never replaces a name either.
  return ::linkat(folder, from.c_str(), folder, to.c_str(), 0) == 0 &&
         ::unlinkat(folder, from.c_str(), 0) == 0;
}

/// A file that has no name until it is published, made with O_TMPFILE. Where that is not possible,
/// it has an interim name, which only a crash leaves behind.
class SystemStagingFile final : public SystemFile {
 public:
  SystemStagingFile(OpenedDescriptor descriptor, const std::filesystem::path& name, bool direct,
                    std::shared_ptr<RingPool> rings, ForkMark fork_mark, FolderDescriptor folder,
                    std::string interim_name)
      : SystemFile(std::move(descriptor), name, direct, std::move(rings), std::move(fork_mark)),
        folder_(std::move(folder)),
        interim_name_(std::move(interim_name)) {}
  ~SystemStagingFile() override {
    if (!interim_name_.empty()) ::unlinkat(folder_->get(), interim_name_.c_str(), 0);
  }

  Status publish() override {
    TRY(require_owner());
    const std::string name = path().filename();
    const std::string self = path_in_proc();
    const bool named =
        interim_name_.empty()
            ? ::linkat(AT_FDCWD, self.c_str(), folder_->get(), name.c_str(), AT_SYMLINK_FOLLOW) == 0
            : rename_without_replacing(folder_->get(), interim_name_, name);
    return named ? Status() : system_failure(errno, "create", path());
  }

 private:
  const FolderDescriptor folder_;
  const std::string interim_name_;
};

class SystemFolder final : public Folder {
 public:
  SystemFolder(FolderDescriptor descriptor, path name, std::shared_ptr<RingPool> rings)
      : descriptor_(std::move(descriptor)), path_(std::move(name)), rings_(std::move(rings)) {}

  Result<std::unique_ptr<File>> open(const std::string& name, FileOptions options) override {
    // Opening a pipe or a device could wait for ever, so look before opening.
    struct stat status{};
    if (::fstatat(folder(), name.c_str(), &status, 0) == 0 && !S_ISREG(status.st_mode)) {
      return fail(ErrorCode::invalid_argument, "cannot open {}: it is not a regular file",
                  path_of(name).native());
    }
    OpenedDescriptor file = open_here(name, flags_for(options.access), usual_mode);
    if (!file) return failure("open", name);
    return adopt(std::move(file), path_of(name), options.direct);
  }

  Result<std::unique_ptr<File>> create(const std::string& name, NewFileOptions options) override {
    OpenedDescriptor file = open_here(name, O_RDWR | O_CREAT | O_EXCL, first_mode(options));
    if (!file) return failure("create", name);
    TRY(follow_model(*file, options));
    return adopt(std::move(file), path_of(name), options.direct);
  }

  Result<std::unique_ptr<File>> open_scratch() override {
    return adopt(TRY(make_nameless(private_mode)), "a scratch file in " + path_.native(), false);
  }

  Result<std::unique_ptr<File>> open_staging(const std::string& name,
                                             NewFileOptions options) override {
    ForkMark fork_mark = TRY(ForkMark::make());
    std::string interim_name;
    OpenedDescriptor file = open_here(".", O_TMPFILE | O_RDWR, first_mode(options));
    if (!file || ::access("/proc/self/fd", X_OK) != 0) {
      interim_name = with_random_suffix(name + "-draft");
      file = open_here(interim_name, O_RDWR | O_CREAT | O_EXCL, first_mode(options));
      if (!file) return failure("create", name);
    }
    const PrivateDescriptor& opened = *file;
    auto staging = std::make_unique<SystemStagingFile>(std::move(file), path_of(name),
                                                       options.direct, rings_, std::move(fork_mark),
                                                       descriptor_, std::move(interim_name));
    TRY(follow_model(opened, options));
    return staging;
  }

  Result<std::optional<FolderEntry>> look_up(const std::string& name) override {
    struct stat status{};
    if (::fstatat(folder(), name.c_str(), &status, 0) != 0) {
      // All but the first are ways for a symbolic link to lead nowhere.
      if (errno == ENOENT || errno == ELOOP || errno == ENOTDIR || errno == EACCES) {
        return std::nullopt;
      }
      return failure("examine", name);
    }
    const bool is_file = S_ISREG(status.st_mode);
    const bool is_denied =
        ::faccessat(folder(), name.c_str(), R_OK, AT_EACCESS) != 0 && errno == EACCES;
    return FolderEntry{
        {status.st_dev, status.st_ino}, is_file && status.st_size == 0, is_file && !is_denied};
  }

  Result<std::vector<std::string>> list() override {
    dirent** entries = nullptr;
    const int count = ::scandirat(folder(), ".", &entries, nullptr, nullptr);
    if (count < 0 && (is_forbidden(errno) || errno == ENOENT)) return {};
    if (count < 0) return system_failure(errno, "list", path_);
    const std::span found(entries, static_cast<std::size_t>(count));
    const AtExit release([&] {
      // NOLINTBEGIN(*-no-malloc, *-owning-memory): scandirat allocates them so.
      for (dirent* entry : found) std::free(entry);
      std::free(static_cast<void*>(entries));
      // NOLINTEND(*-no-malloc, *-owning-memory)
    });
    std::vector<std::string> names;
    for (const dirent* entry : found) {
      const std::string_view name = static_cast<const char*>(entry->d_name);
      if (name != "." && name != "..") names.emplace_back(name);
    }
    std::ranges::sort(names);
    return names;
  }

  Result<bool> remove(const std::string& name) override {
    if (::unlinkat(folder(), name.c_str(), 0) == 0 || errno == ENOENT) return true;
    if (is_forbidden(errno)) return false;
    return failure("remove", name);
  }

  Result<bool> rename(const std::string& from, const std::string& to) override {
    if (rename_without_replacing(folder(), from, to)) return true;
    if (errno == ENOENT || errno == EEXIST || is_forbidden(errno)) return false;
    return failure("rename", from);
  }

  Status sync() override {
    const OpenedDescriptor readable = open_here(".", O_RDONLY | O_DIRECTORY);
    if (!readable && errno == EACCES) return sync_file_system();
    if (!readable) return system_failure(errno, "open the folder", path_);
    // EINVAL comes from file systems that have no such sync to offer.
    if (uninterrupted([&] { return ::fsync(readable->get()); }) != 0 && errno != EINVAL) {
      return system_failure(errno, "sync the folder", path_);
    }
    return {};
  }

 private:
  [[nodiscard]] int folder() const { return descriptor_->get(); }
  [[nodiscard]] path path_of(const std::string& name) const { return path_ / name; }

  [[nodiscard]] OpenedDescriptor open_here(const std::string& name, int flags,
                                           mode_t mode = 0) const {
    return PrivateDescriptor::open(folder(), name.c_str(), flags, mode);
  }

  /// Reports errno.
  [[nodiscard]] std::unexpected<Error> failure(std::string_view action,
                                               const std::string& name) const {
    const int cause = errno;
    return system_failure(cause, action, path_of(name));
  }

  [[nodiscard]] Result<OpenedDescriptor> make_nameless(mode_t mode) const {
    if (OpenedDescriptor file = open_here(".", O_TMPFILE | O_RDWR | O_EXCL, mode)) return file;
    const std::string name = with_random_suffix("espalier-scratch");
    OpenedDescriptor file = open_here(name, O_RDWR | O_CREAT | O_EXCL, mode);
    if (!file) return system_failure(errno, "make a scratch file in", path_);
    if (::unlinkat(folder(), name.c_str(), 0) != 0) return failure("remove", name);
    return file;
  }

  /// The mode of an ordinary new file here. The umask cannot be read without changing it.
  [[nodiscard]] Result<mode_t> mode_under_umask() const {
    const OpenedDescriptor probe = TRY(make_nameless(usual_mode));
    struct stat status{};
    if (::fstat(probe->get(), &status) != 0) return system_failure(errno, "examine", path_);
    return status.st_mode;
  }

  [[nodiscard]] Status follow_model(const PrivateDescriptor& file,
                                    const NewFileOptions& options) const {
    const auto* model = dynamic_cast<const SystemFile*>(options.model);
    if (model == nullptr) return {};
    std::optional<mode_t> copy_mode;
    if (options.is_copy) copy_mode = TRY(mode_under_umask());
    copy_permissions(model->descriptor(), file.get(), copy_mode);
    return {};
  }

  // A folder that may not be listed cannot be opened for fsync, so we sync its whole file system.
  [[nodiscard]] Status sync_file_system() const {
    const OpenedDescriptor file = TRY(make_nameless(private_mode));
    if (::syncfs(file->get()) == 0) return {};
    return system_failure(errno, "sync the file system of", path_);
  }

  [[nodiscard]] Result<std::unique_ptr<File>> adopt(OpenedDescriptor file, const path& name,
                                                    bool direct) const {
    ForkMark fork_mark = TRY(ForkMark::make());
    return std::make_unique<SystemFile>(std::move(file), name, direct, rings_,
                                        std::move(fork_mark));
  }

  const FolderDescriptor descriptor_;
  const path path_;  // As it was when the folder was opened. It serves only for messages.
  const std::shared_ptr<RingPool> rings_;
};

class SystemFiles final : public FileSystem {
 public:
  explicit SystemFiles(IoBackend backend)
      : rings_(backend == IoBackend::automatic ? std::make_shared<RingPool>() : nullptr) {}

  Result<std::shared_ptr<Folder>> open_folder(const path& name) override {
    const char* spelled = name.empty() ? "." : name.c_str();
    OpenedDescriptor folder = PrivateDescriptor::open(AT_FDCWD, spelled, O_PATH | O_DIRECTORY);
    if (!folder) return system_failure(errno, "open the folder", name);
    return std::make_shared<SystemFolder>(std::move(folder), spelled, rings_);
  }

 private:
  const std::shared_ptr<RingPool> rings_;
};

}  // namespace

std::shared_ptr<FileSystem> system_files(IoBackend backend) {
  return std::make_shared<SystemFiles>(backend);
}

}  // namespace espalier
