// One open file of the operating system.
#pragma once

#include <sys/stat.h>

#include <atomic>
#include <filesystem>
#include <memory>
#include <shared_mutex>

#include "base/fork_mark.h"
#include "base/io/descriptor.h"
#include "base/io/file.h"
#include "base/io/private_descriptor.h"
#include "base/io/ring_pool.h"

namespace espalier {

/// In a forked child the file can only be destroyed. Even a child that has kept the descriptor (see
/// PrivateDescriptor) can neither change, lock nor unlock it.
class SystemFile : public File {
 public:
  /// With `rings`, a batch goes through io_uring. `direct` is a wish, which may not be granted.
  /// `path` serves only for messages.
  SystemFile(std::unique_ptr<PrivateDescriptor> descriptor, std::filesystem::path path, bool direct,
             std::shared_ptr<RingPool> rings, ForkMark fork_mark);
  ~SystemFile() override;

  Status read(std::span<const ReadRequest> requests) override;
  Status write(std::span<const WriteRequest> requests) override;
  Status sync() override;
  Result<std::uint64_t> size() override;
  Result<std::uint64_t> room() override;
  Status grow(std::uint64_t size) override;
  Status reserve(std::uint64_t size) override;
  Status truncate(std::uint64_t size) override;
  Result<bool> try_lock(std::uint64_t byte, RangeLock kind) override;
  Status unlock(std::uint64_t byte) override;
  Result<bool> is_locked(std::uint64_t first, std::uint64_t count) override;
  Result<FileStatus> status() override;
  std::filesystem::path current_path() override;
  Result<std::unique_ptr<File>> reopen(FileOptions options) override;
  /// Fails: only a staging file can be published.
  Status publish() override;
  [[nodiscard]] std::string backend() const override;

  [[nodiscard]] int descriptor() const { return descriptor_->get(); }

 protected:
  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  /// A path that leads to this very file, if /proc is mounted.
  [[nodiscard]] std::string path_in_proc() const;
  [[nodiscard]] Status require_owner() const;

 private:
  template <class Request>
  [[nodiscard]] Status transfer(std::span<const Request> requests);
  // These take a request from its first `done` bytes to its end, with plain calls.
  [[nodiscard]] Status finish(const ReadRequest& request, std::size_t done);
  [[nodiscard]] Status finish(const WriteRequest& request, std::size_t done);
  /// Makes one pread or pwrite, past signals and past a refusal of direct I/O.
  [[nodiscard]] Result<std::size_t> plain_call(std::string_view action, auto call);

  [[nodiscard]] Result<struct stat> examine() const;
  /// Makes one fallocate call for the bytes from `from` to `size`, and takes back a failed one.
  /// Returns false if the file system does not offer it. Needs size_mutex_.
  [[nodiscard]] Result<bool> allocate(int mode, const struct stat& before, std::uint64_t from,
                                      std::uint64_t size);
  /// The kernel answers a call that passes RLIMIT_FSIZE with SIGXFSZ, which would end the process.
  [[nodiscard]] Status require_within_size_limit(std::uint64_t size, std::string_view action) const;
  [[nodiscard]] Status resize(std::uint64_t size);

  const std::unique_ptr<PrivateDescriptor> descriptor_;
  const std::filesystem::path path_;
  const std::shared_ptr<RingPool> rings_;
  const ForkMark fork_mark_;
  std::atomic<bool> direct_;
  std::shared_mutex size_mutex_;  // Writes share it, so that grow() never cuts off what they add.
  std::atomic<std::uint64_t> reserved_ = 0;  // Where our reservation ends. Set under size_mutex_.
};

}  // namespace espalier
