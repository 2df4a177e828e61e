// The one interface through which all I/O goes, so that a simulated disk can stand in for it.
#pragma once

#include <espalier/error.h>

#include <cstdint>
#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <string_view>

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

  // Advisory locks on bytes, which belong to this File and end with it or its process.
  /// Returns false if another File holds a lock that conflicts.
  [[nodiscard]] virtual Result<bool> try_lock(std::uint64_t byte, RangeLock kind) = 0;
  [[nodiscard]] virtual Status unlock(std::uint64_t byte) = 0;
  /// Whether another File holds a lock on any of `count` bytes. `count` is not zero.
  [[nodiscard]] virtual Result<bool> is_locked(std::uint64_t first, std::uint64_t count) = 0;

  /// For a new file: lets nobody read or write it who may not do so with that one.
  virtual void restrict_like(const std::filesystem::path& /*other*/) {}
  /// For a draft: gives it its name. Never replaces: a file of that name is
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

enum class FileAccess : std::uint8_t { read, write, create };

struct FileOptions {
  FileAccess access = FileAccess::read;  ///< `create` keeps the bytes of a file that exists.
  bool direct = false;                   ///< Bypass the kernel's cache, where that is allowed.
};

/// Safe for any number of threads. Outlives the files that it opens.
class FileSystem {
 public:
  FileSystem() = default;
  FileSystem(const FileSystem&) = delete;
  FileSystem& operator=(const FileSystem&) = delete;
  virtual ~FileSystem() = default;

  /// A missing file is ErrorCode::not_found.
  [[nodiscard]] virtual Result<std::unique_ptr<File>> open(const std::filesystem::path& path,
                                                           FileOptions options) = 0;
  /// A file with no name, which vanishes when it is closed or its process dies.
  [[nodiscard]] virtual Result<std::unique_ptr<File>> open_scratch(
      const std::filesystem::path& folder) = 0;
  /// A new file that is to have this name once it is whole. Until publish(), it is as a scratch
  /// file.
  [[nodiscard]] virtual Result<std::unique_ptr<File>> open_draft(const std::filesystem::path& path,
                                                                 bool direct) = 0;
  /// A missing file is no error.
  [[nodiscard]] virtual Status remove(const std::filesystem::path& path) = 0;
  /// Makes the folder's creates, renames and removals durable.
  [[nodiscard]] virtual Status sync_folder(const std::filesystem::path& folder) = 0;
};

}  // namespace espalier
