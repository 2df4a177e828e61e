#include "tools/crashtest/simulated_disk.h"

#include <algorithm>
#include <numeric>
#include <set>

#include "base/result.h"
#include "tools/crashtest/simulated_folder.h"

namespace espalier::crashtest {
namespace {

using std::filesystem::path;

bool can_strike(Fault fault, Call call) {
  const bool stores = call == Call::write || call == Call::sync;
  if (fault == Fault::short_transfer) return stores || call == Call::read;
  if (fault == Fault::disk_full) return stores || call == Call::grow;
  return true;
}

std::unexpected<Error> error_for(Fault fault, const path& name) {
  if (fault == Fault::disk_full) {
    return fail(ErrorCode::disk_full, "{}: the simulated disk is full", name.native());
  }
  return fail(ErrorCode::io, "{}: simulated {}", name.native(),
              is_crash(fault) ? "crash" : "I/O error");
}

}  // namespace

Result<std::shared_ptr<Folder>> SimulatedDisk::open_folder(const path& path) {
  const std::scoped_lock lock(mutex_);
  return std::make_shared<SimulatedFolder>(*this, path);
}

Status SimulatedDisk::perform(Call call, const path& path, std::optional<std::uint64_t> life,
                              const Effect& effect) {
  std::unique_lock lock(mutex_);
  if (const std::shared_ptr<const Hook> hook = hook_) {
    lock.unlock();
    (*hook)(call, path);
    lock.lock();
  }
  if (crashed_ || life.value_or(life_) != life_) return error_for(Fault::power_cut, path);
  ++calls_[static_cast<std::size_t>(call)];
  const std::optional<Fault> fault = next_fault(call);
  Status status = effect(fault);
  if (!fault) return status;
  if (is_crash(*fault)) crash(*fault, survival_);
  return error_for(*fault, path);
}

Status SimulatedDisk::perform_whole(Call call, const path& path, std::optional<std::uint64_t> life,
                                    const std::function<Status()>& effect) {
  return perform(call, path, life, [&](std::optional<Fault> fault) {
    const bool happens = !fault || (is_crash(*fault) && dice_.one_in(2));
    return happens ? effect() : Status();
  });
}

std::optional<Fault> SimulatedDisk::next_fault(Call call) {
  if (!injection_ || injection_->only.value_or(call) != call) return {};
  if (injection_->after > 0) {
    --injection_->after;
    return {};
  }
  const Fault fault = injection_->fault;
  if (!can_strike(fault, call)) return {};
  survival_ = injection_->survival;
  if (!injection_->for_good) injection_.reset();
  ++faults_struck_;
  return fault;
}

void SimulatedDisk::crash(Fault fault, std::optional<Survival> survival) {
  using enum Survival;
  constexpr std::array mix = {none,     all,      whole_writes, whole_writes, anything,
                              anything, anything, anything,     garbage,      old_size};
  if (fault == Fault::power_cut) {
    names_.cut_power(survival.value_or(mix[dice_.below(mix.size())]), dice_);
  }
  openings_.clear();
  // A lost removal or truncation brings back bytes whose room may have been used again. No real
  // disk holds more than its capacity, so it is merely full.
  if (capacity_ && fault == Fault::power_cut) capacity_ = std::max(*capacity_, count_used_bytes());
  crashed_ = true;
  ++life_;
}

std::uint64_t SimulatedDisk::count_used_bytes() const {
  std::set<const FileContents*> files;
  for (const auto& [name, file] : names_.all()) files.insert(file.get());
  for (const Opening& opening : openings_) files.insert(opening.contents);
  std::uint64_t used = 0;
  for (const FileContents* file : files) used += file->footprint();
  return used;
}

std::uint64_t SimulatedDisk::free_bytes() const {
  if (!capacity_) return std::numeric_limits<std::int64_t>::max();
  return *capacity_ - std::min(*capacity_, count_used_bytes());
}

std::uint64_t SimulatedDisk::used_bytes() const {
  const std::scoped_lock lock(mutex_);
  return count_used_bytes();
}

void SimulatedDisk::power_cut(std::optional<Survival> survival) {
  const std::scoped_lock lock(mutex_);
  crash(Fault::power_cut, survival);
}

void SimulatedDisk::kill_process() {
  const std::scoped_lock lock(mutex_);
  crash(Fault::process_kill, {});
}

bool SimulatedDisk::crashed() const {
  const std::scoped_lock lock(mutex_);
  return crashed_;
}

void SimulatedDisk::restart() {
  const std::scoped_lock lock(mutex_);
  crashed_ = false;
  injection_.reset();
}

void SimulatedDisk::inject(const Injection& injection) {
  const std::scoped_lock lock(mutex_);
  injection_ = injection;
}

void SimulatedDisk::heal() {
  const std::scoped_lock lock(mutex_);
  injection_.reset();
}

std::uint64_t SimulatedDisk::faults_struck() const {
  const std::scoped_lock lock(mutex_);
  return faults_struck_;
}

void SimulatedDisk::set_capacity(std::uint64_t bytes) {
  const std::scoped_lock lock(mutex_);
  capacity_ = std::min<std::uint64_t>(bytes, std::numeric_limits<std::int64_t>::max());
  capacity_is_hidden_ = false;
}

void SimulatedDisk::set_quota(std::uint64_t bytes) {
  set_capacity(bytes);
  const std::scoped_lock lock(mutex_);
  capacity_is_hidden_ = true;
}

void SimulatedDisk::set_file_size_limit(std::uint64_t bytes) {
  const std::scoped_lock lock(mutex_);
  file_size_limit_ = std::min<std::uint64_t>(bytes, std::numeric_limits<std::int64_t>::max());
}

void SimulatedDisk::set_hook(Hook hook) {
  const std::scoped_lock lock(mutex_);
  hook_ = hook ? std::make_shared<const Hook>(std::move(hook)) : nullptr;
}

std::uint64_t SimulatedDisk::calls() const {
  const std::scoped_lock lock(mutex_);
  return std::reduce(calls_.begin(), calls_.end());
}

std::uint64_t SimulatedDisk::calls(Call call) const {
  const std::scoped_lock lock(mutex_);
  return calls_[static_cast<std::size_t>(call)];
}

std::uint64_t SimulatedDisk::bytes_read() const {
  const std::scoped_lock lock(mutex_);
  return bytes_read_;
}

std::uint64_t SimulatedDisk::bytes_written() const {
  const std::scoped_lock lock(mutex_);
  return bytes_written_;
}

std::optional<std::string> SimulatedDisk::contents(const path& path) const {
  const std::scoped_lock lock(mutex_);
  const std::shared_ptr<FileContents> file = names_.find(names_.resolve(path));
  if (!file) return {};
  std::string bytes(file->size(), '\0');
  file->read(0, bytes);
  return bytes;
}

void SimulatedDisk::set_contents(const path& path, std::string_view bytes) {
  const std::scoped_lock lock(mutex_);
  std::shared_ptr<FileContents> file = names_.find(names_.resolve(path));
  if (!file) file = names_.create(names_.resolve(path));
  file->resize(0);
  file->write(0, bytes);
  file->sync();
  names_.sync(names_.resolve(path).folder);
}

std::vector<std::string> SimulatedDisk::file_names() const {
  const std::scoped_lock lock(mutex_);
  std::vector<std::string> names;
  names.reserve(names_.all().size());
  for (const auto& [name, file] : names_.all()) names.push_back(names_.path_of(name));
  std::ranges::sort(names);
  return names;
}

std::optional<std::uint64_t> SimulatedDisk::inode(const path& path) const {
  const std::scoped_lock lock(mutex_);
  const std::shared_ptr<FileContents> file = names_.find(names_.resolve(path));
  return file ? std::optional(file->inode()) : std::nullopt;
}

void SimulatedDisk::rename(const path& from, const path& to) {
  const std::scoped_lock lock(mutex_);
  const FileName source = names_.resolve(from);
  names_.rename(source, names_.resolve(to));
}

void SimulatedDisk::link(const path& from, const path& to) {
  const std::scoped_lock lock(mutex_);
  if (auto file = names_.find(names_.resolve(from)))
    names_.link(names_.resolve(to), std::move(file));
}

void SimulatedDisk::unlink(const path& path) {
  const std::scoped_lock lock(mutex_);
  names_.remove(names_.resolve(path));
}

void SimulatedDisk::rename_folder(const path& from, const path& to) {
  const std::scoped_lock lock(mutex_);
  names_.rename_folder(from, to);
}

}  // namespace espalier::crashtest
