#include "bindings/sqlite/scratch_file.h"

#include <algorithm>
#include <cstring>

#include "bindings/sqlite/values.h"

namespace espalier::sqlite {
namespace {

Status scratch_status(int code) {
  if (code == SQLITE_OK) return {};
  return fail(code == SQLITE_FULL ? ErrorCode::disk_full : ErrorCode::io,
              "cannot sort in a temporary file, in SQLITE_TMPDIR or the system's folder: {}",
              sqlite3_errstr(code));
}

}  // namespace

void ScratchFile::Close::operator()(sqlite3_file* file) const {
  if (file->pMethods != nullptr) file->pMethods->xClose(file);
  sqlite3_free(file);
}

Result<ScratchFile> ScratchFile::open() {
  sqlite3_vfs* const system = allocated(sqlite3_vfs_find(nullptr));
  void* const memory = allocated(sqlite3_malloc(system->szOsFile));
  std::memset(memory, 0, static_cast<std::size_t>(system->szOsFile));
  ScratchFile scratch;
  scratch.file_.reset(static_cast<sqlite3_file*>(memory));
  int flags = SQLITE_OPEN_TEMP_JOURNAL | SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE |
              SQLITE_OPEN_EXCLUSIVE | SQLITE_OPEN_DELETEONCLOSE;
  TRY(scratch_status(system->xOpen(system, nullptr, scratch.file_.get(), flags, &flags)));
  return scratch;
}

Status ScratchFile::append(std::string_view bytes) {
  while (!bytes.empty()) {
    const std::string_view part = bytes.substr(0, block_bytes - buffer_.size());
    buffer_ += part;
    bytes.remove_prefix(part.size());
    if (buffer_.size() == block_bytes) TRY(flush());
  }
  return {};
}

Status ScratchFile::flush() {
  if (buffer_.empty()) return {};
  TRY(scratch_status(file_->pMethods->xWrite(file_.get(), buffer_.data(),
                                             static_cast<int>(buffer_.size()),
                                             static_cast<sqlite3_int64>(written_))));
  written_ += buffer_.size();
  buffer_.clear();
  return {};
}

Status ScratchFile::read(std::uint64_t offset, std::size_t count, std::string& out) const {
  out.resize(out.size() + count);
  while (count > 0) {
    const std::size_t part = std::min(count, block_bytes);
    TRY(scratch_status(file_->pMethods->xRead(file_.get(), &out[out.size() - count],
                                              static_cast<int>(part),
                                              static_cast<sqlite3_int64>(offset))));
    offset += part;
    count -= part;
  }
  return {};
}

}  // namespace espalier::sqlite
