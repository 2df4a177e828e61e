#include "bench/runner/bare_sync.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

#include "base/at_exit.h"
#include "base/io/block_buffer.h"
#include "base/result.h"

namespace espalier::bench {
namespace {

constexpr std::size_t blocks_to_overwrite = 1024;

Status write_and_sync(int file, std::string_view bytes, std::size_t block) {
  const auto offset = static_cast<off_t>(block * block_size);
  if (::pwrite(file, bytes.data(), bytes.size(), offset) == std::ssize(bytes) &&
      ::fdatasync(file) == 0) {
    return {};
  }
  return fail(ErrorCode::io, "cannot write and sync a block: {}", std::strerror(errno));
}

}  // namespace

Result<Timing> time_bare_syncs(const Job& job, const std::filesystem::path& folder) {
  const std::filesystem::path path = folder / "bare-sync";
  const int file = ::open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
  if (file < 0) {
    return fail(ErrorCode::io, "cannot create {}: {}", path.string(), std::strerror(errno));
  }
  const AtExit remove_file([&] {
    ::close(file);
    ::unlink(path.c_str());
  });
  ::fcntl(file, F_SETFL, O_DIRECT);  // An engine's log also does without it where it is refused.
  // Every block is written first, or each sync would also have to record that its block is in use.
  const BlockBuffer blocks(blocks_to_overwrite);
  std::ranges::fill(blocks.span(0, blocks_to_overwrite), 'x');
  TRY(write_and_sync(file, blocks.view(0, blocks_to_overwrite), 0));

  const Signals signals;
  const Clock::time_point start = Clock::now();
  Meter meter(job, signals, start);
  const std::uint64_t wanted = job.operations > 0 ? job.operations : job.records;
  for (std::uint64_t done = 0; job.runtime > 0 ? !meter.should_stop() : done < wanted; ++done) {
    TRY(write_and_sync(file, blocks.view(0, 1), done % blocks_to_overwrite));
    meter.lap();
    meter.count(1, 0);
  }
  return Timing{.seconds = seconds_since(start), .tally = std::move(meter).finish()};
}

}  // namespace espalier::bench
