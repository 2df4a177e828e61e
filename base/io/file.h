// The interfaces through which all file I/O goes. A FileSystem opens a Folder, and a Folder opens a
// File. system_files.h implements them on the operating system. The crash tests implement them on a
// simulated disk, which can lose or tear any write that has not been synced.
#pragma once

#include <espalier/error.h>

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace espalier {

/// The unit that a power cut may damage, and the alignment of direct I/O.
inline constexpr std::size_t block_size = 4096;

struct ReadRequest {
  std::uint64_t offset = 0;
  std::span<char> into;
};

struct WriteRequest {
  std::uint64_t offset = 0;
  std::string_view bytes;
};

enum class RangeLock : std::uint8_t { shared, exclusive };

enum class FileAccess : std::uint8_t { read, write, create };

struct FileOptions {
  FileAccess access = FileAccess::read;  ///< `create` keeps the bytes of a file that exists.
  bool direct = false;                   ///< Bypass the kernel's cache, where that is allowed.
};

/// Tells files apart, whatever their names. Only the inode stays the same across a reboot.
struct FileId {
  std::uint64_t device = 0;
  std::uint64_t inode = 0;

  friend bool operator==(const FileId&, const FileId&) = default;
};

struct FileStatus {
  FileId id;
  std::uint64_t links = 0;  ///< How many names the file has.
};

/// An open file, safe for any number of threads. Errors name the file and the cause; lack of room
/// is ErrorCode::disk_full, and so is passing RLIMIT_FSIZE, which raises no signal. If it was
/// opened as `direct`, the address, length and offset of every request are multiples of block_size.
class File {
 public:
  File() = default;
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  virtual ~File() = default;

  /// Fills every request. What lies past the end of the file reads as zeros.
  [[nodiscard]] virtual Status read(std::span<const ReadRequest> requests) = 0;
  /// Writes every request in full, in any order. None is in flight on return, even after an error.
  [[nodiscard]] virtual Status write(std::span<const WriteRequest> requests) = 0;
  /// Makes finished writes and the size durable. After a failure, they may never become so.
  [[nodiscard]] virtual Status sync() = 0;

  [[nodiscard]] virtual Result<std::uint64_t> size() = 0;
  /// About how far the file could grow now, into its unused reservation and the disk's free
  /// space. A quota may allow less.
  [[nodiscard]] virtual Result<std::uint64_t> room() = 0;
  /// Grows the file to at least `size`, and reserves the room where the file system can.
  [[nodiscard]] virtual Status grow(std::uint64_t size) = 0;
  /// Sets aside disk space so that the file can grow to `size`, without changing its visible size.
  /// Succeeds where the file system cannot do that. A failure, here or in grow(), leaves the
  /// earlier reservation as it was. A reservation outlasts its process, but a power cut may end it.
  [[nodiscard]] virtual Status reserve(std::uint64_t size) = 0;
  /// Also gives up whatever is set aside past the new size.
  [[nodiscard]] virtual Status truncate(std::uint64_t size) = 0;

  /// Takes an advisory lock on one byte, without waiting. Returns false if another File holds a
  /// lock that conflicts. Locks belong to this File, and end when it is closed or its process ends.
  [[nodiscard]] virtual Result<bool> try_lock(std::uint64_t byte, RangeLock kind) = 0;
  [[nodiscard]] virtual Status unlock(std::uint64_t byte) = 0;
  /// Whether another File holds a lock on any of `count` bytes. `count` is not zero.
  [[nodiscard]] virtual Result<bool> is_locked(std::uint64_t first, std::uint64_t count) = 0;

  /// Cheap enough to ask at every commit.
  [[nodiscard]] virtual Result<FileStatus> status() = 0;
  /// Where the file is now, after any renames. This is a hint for the caller to check: it is empty
  /// or wrong if the system cannot tell, or if the name that the file was opened by is gone.
  [[nodiscard]] virtual std::filesystem::path current_path() = 0;
  /// Opens the same file again, with locks of its own, even if it has no name any more.
  [[nodiscard]] virtual Result<std::unique_ptr<File>> reopen(FileOptions options) = 0;
  /// For a staging file: gives it its name. Never replaces: a file of that name is
  /// ErrorCode::already_exists.
  [[nodiscard]] virtual Status publish() = 0;

  /// How transfers are made now, for people to read: "io_uring", "pread/pwrite, direct".
  [[nodiscard]] virtual std::string backend() const = 0;

  [[nodiscard]] Status read_at(std::uint64_t offset, std::span<char> into) {
    const ReadRequest request{offset, into};
    return read({&request, 1});
  }
  [[nodiscard]] Status write_at(std::uint64_t offset, std::string_view bytes) {
    const WriteRequest request{offset, bytes};
    return write({&request, 1});
  }
};

struct NewFileOptions {
  bool direct = false;
  /// An open file of the same FileSystem, whose owner, group and permissions the new file gets as
  /// far as the process may give them. Nobody can use the new file who cannot use that one.
  File* model = nullptr;
  /// A copy is also subject to the umask. Otherwise all who use the model must be able to use it.
  bool is_copy = false;
};

/// What a name in a folder leads to, through any symbolic links.
struct FolderEntry {
  FileId id;
  bool is_empty_file = false;
  bool is_readable_file = false;  ///< It is a regular file, and this process may read it.
};

/// An open folder, which stays the same one if it is renamed or another takes its path. Safe for
/// any number of threads. The files that it opens may outlive it.
class Folder {
 public:
  Folder() = default;
  Folder(const Folder&) = delete;
  Folder& operator=(const Folder&) = delete;
  virtual ~Folder() = default;

  /// A missing file is ErrorCode::not_found.
  [[nodiscard]] virtual Result<std::unique_ptr<File>> open(const std::string& name,
                                                           FileOptions options) = 0;
  /// A new, empty file. A name that is taken is ErrorCode::already_exists.
  [[nodiscard]] virtual Result<std::unique_ptr<File>> create(const std::string& name,
                                                             NewFileOptions options) = 0;
  /// A file with no name, which vanishes when it is closed or its process dies.
  [[nodiscard]] virtual Result<std::unique_ptr<File>> open_scratch() = 0;
  /// Opens a staging file, which is a new file that gets this name only when File::publish() is
  /// called. Until then it behaves as a scratch file, so nobody sees it half written.
  [[nodiscard]] virtual Result<std::unique_ptr<File>> open_staging(const std::string& name,
                                                                   NewFileOptions options) = 0;

  /// Gives nothing if the name leads nowhere.
  [[nodiscard]] virtual Result<std::optional<FolderEntry>> look_up(const std::string& name) = 0;
  /// The names in the folder, in order. There are none if this process may not list it.
  [[nodiscard]] virtual Result<std::vector<std::string>> list() = 0;
  /// Returns false if this process may not remove the name. A missing file counts as removed.
  [[nodiscard]] virtual Result<bool> remove(const std::string& name) = 0;
  /// Never replaces. Returns false if `from` is missing, `to` is taken or this process may not.
  [[nodiscard]] virtual Result<bool> rename(const std::string& from, const std::string& to) = 0;
  /// Makes the folder's creates, renames and removals durable.
  [[nodiscard]] virtual Status sync() = 0;
};

[[nodiscard]] std::filesystem::path folder_of(const std::filesystem::path& file);
/// The last part of a path, to be looked up in folder_of(file).
[[nodiscard]] std::string name_of(const std::filesystem::path& file);

/// Safe for any number of threads. Outlives the folders and files that it opens.
class FileSystem {
 public:
  FileSystem() = default;
  FileSystem(const FileSystem&) = delete;
  FileSystem& operator=(const FileSystem&) = delete;
  virtual ~FileSystem() = default;

  /// Needs no right to list the folder. A missing one is ErrorCode::not_found.
  [[nodiscard]] virtual Result<std::shared_ptr<Folder>> open_folder(
      const std::filesystem::path& path) = 0;

  // Each of these is one call on whichever folder has that path now.
  [[nodiscard]] Result<std::unique_ptr<File>> open(const std::filesystem::path& path,
                                                   FileOptions options);
  [[nodiscard]] Result<std::unique_ptr<File>> open_scratch(const std::filesystem::path& folder);
  [[nodiscard]] Result<std::unique_ptr<File>> open_staging(const std::filesystem::path& path,
                                                           bool direct);
  [[nodiscard]] Status remove(const std::filesystem::path& path);
  [[nodiscard]] Status sync_folder(const std::filesystem::path& folder);
};

}  // namespace espalier
