#include "bench/runner/system.h"

#include <fcntl.h>
#include <malloc.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <ctime>
#include <fstream>
#include <utility>
#include <vector>

#include "base/result.h"
#include "base/thread/processors.h"

namespace espalier::bench {
namespace {

namespace fs = std::filesystem;

/// What follows "NAME: " in a file of /proc. Empty if the kernel does not tell.
std::string proc_text(const char* file, std::string_view name) {
  std::ifstream in(file);
  for (std::string line; std::getline(in, line);) {
    if (line.starts_with(name)) return line.substr(std::min(line.find(':') + 2, line.size()));
  }
  return {};
}

std::uint64_t proc_number(const char* file, std::string_view name) {
  return std::strtoull(proc_text(file, name).c_str(), nullptr, 10);
}

std::vector<fs::path> files_in(const fs::path& folder) {
  std::error_code ignored;
  return {fs::directory_iterator(folder, ignored), fs::directory_iterator()};
}

bool is_log(const std::string& name) {
  return name.contains("log") || name.contains("Log") || name.contains("LOG") ||
         name.ends_with("-wal") || name.ends_with("-shm");
}

}  // namespace

Usage usage_so_far() {
  return {.read_bytes = proc_number("/proc/self/io", "read_bytes"),
          .written_bytes = proc_number("/proc/self/io", "write_bytes"),
          .cpu_seconds = static_cast<double>(std::clock()) / CLOCKS_PER_SEC};
}

std::uint64_t peak_memory() { return proc_number("/proc/self/status", "VmHWM") * 1024; }

void reset_peak_memory() {
  ::malloc_trim(0);  // Or what an earlier job freed would count against the next.
  std::ofstream("/proc/self/clear_refs") << "5";
}

std::string describe_machine() {
  return fmt::format("{} cores, {}", usable_processors(), proc_text("/proc/cpuinfo", "model name"));
}

Result<WorkFolder> WorkFolder::make(const fs::path& parent, bool keep) {
  std::error_code error;
  fs::create_directories(parent, error);
  std::string name = parent / "espalier-bench-XXXXXX";
  if (!error && ::mkdtemp(name.data()) == nullptr) error.assign(errno, std::generic_category());
  if (!error) return WorkFolder(name, keep);
  return fail(ErrorCode::io, "cannot make a folder in {}: {}", parent.string(), error.message());
}

WorkFolder::WorkFolder(WorkFolder&& other) noexcept
    : path_(std::move(other.path_)), keep_(std::exchange(other.keep_, true)) {}

WorkFolder::~WorkFolder() {
  std::error_code ignored;
  if (!keep_) fs::remove_all(path_, ignored);
}

FileSizes WorkFolder::sizes() const {
  FileSizes sizes;
  for (const fs::path& file : files_in(path_)) {
    std::error_code gone;
    const std::uint64_t bytes = fs::file_size(file, gone);
    if (!gone) (is_log(file.filename()) ? sizes.log_bytes : sizes.data_bytes) += bytes;
  }
  return sizes;
}

Status WorkFolder::clear() const {
  for (const fs::path& file : files_in(path_)) {
    std::error_code error;
    fs::remove_all(file, error);
    if (error) return fail(ErrorCode::io, "cannot remove {}: {}", file.string(), error.message());
  }
  return {};
}

void WorkFolder::invalidate() const {
  for (const fs::path& file : files_in(path_)) {
    const int descriptor = ::open(file.c_str(), O_RDONLY | O_CLOEXEC);
    if (descriptor < 0) continue;
    ::fdatasync(descriptor);
    ::posix_fadvise(descriptor, 0, 0, POSIX_FADV_DONTNEED);
    ::close(descriptor);
  }
}

void WorkFolder::sync_file_system() const {
  const int descriptor = ::open(path_.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return;
  ::syncfs(descriptor);
  ::close(descriptor);
}

}  // namespace espalier::bench
