// Saving the map, and publishing it through the header.
#include "base/result.h"
#include "base/thread/latch_audit.h"
#include "buffer/store/page_store.h"

namespace espalier::buffer {

void PageStore::begin_checkpoint() {
  const std::scoped_lock lock(mutex_);
  map_.begin_checkpoint();
}

void PageStore::abandon_checkpoint() {
  const std::scoped_lock lock(mutex_);
  map_.end_checkpoint(false);
}

Status PageStore::write_parts() {
  std::unique_lock lock(mutex_);
  const std::set<std::uint32_t> unsaved = map_.unsaved_parts();
  const std::uint64_t checkpoint = map_.checkpoint();
  lock.unlock();

  std::vector<std::string> images;
  std::set<std::uint32_t> emptied;
  for (const std::uint32_t part : unsaved) {
    lock.lock();
    const std::vector<Extent> pages = map_.checkpoint_part(part);
    lock.unlock();
    std::string bytes;
    append_extents(bytes, pages);
    if (pages.empty()) {
      emptied.insert(part);
    } else {
      images.push_back(compressors_[0].make_image(bytes));
    }
  }
  const std::vector<Extent> written = TRY(extents_->write(images));

  lock.lock();
  for (auto next = written.begin(); const std::uint32_t part : unsaved) {
    if (part >= parts_.size()) parts_.resize(part + 1);
    retire({parts_[part].extent, {parts_[part].born, checkpoint - 1}});
    parts_[part] = {emptied.contains(part) ? Extent{} : *next++, checkpoint};
  }
  while (!parts_.empty() && parts_.back().extent.empty()) parts_.pop_back();
  return {};
}

RetiredSpace PageStore::outgoing_space() const {
  const std::scoped_lock lock(mutex_);
  const std::uint64_t before = map_.checkpoint() - 1;
  RetiredSpace outgoing;
  for (const auto& [lifetime, ranges] : extents_->retired()) {
    if (lifetime.first > before) continue;
    std::vector<BlockRange>& all = outgoing[{lifetime.first, std::min(lifetime.last, before)}];
    all.insert(all.end(), ranges.begin(), ranges.end());
  }
  map_.add_outgoing(outgoing);
  if (!header_.root.empty()) {
    outgoing[{header_.checkpoint, header_.checkpoint}].push_back(header_.root.blocks());
  }
  return outgoing;
}

Result<Extent> PageStore::write_map(std::string_view state) {
  TRY(failure_.status());
  TRY(write_parts());
  std::vector<Extent> parts(parts_.size());
  std::ranges::transform(parts_, parts.begin(), &Part::extent);
  std::string root;
  append_extents(root, parts);
  append_retired(root, outgoing_space());
  root += state;
  const std::string image = compressors_[0].make_image(root);
  return TRY(extents_->write({&image, 1})).front();
}

Status PageStore::finish_checkpoint(const Extent& root, std::uint64_t log_generation,
                                    wal::Lsn redo_from) {
  latch_audit::about_to_wait();
  const FileHeader before = header_;
  FileHeader header = before;
  header.root = root;
  header.log.generation = log_generation;
  header.redo_from = redo_from;
  std::unique_lock lock(mutex_);
  header.checkpoint = map_.checkpoint();
  lock.unlock();

  TRY(failure_.watch(file_.sync()));
  TRY(publish(header));
  lock.lock();
  map_.end_checkpoint(true);
  retire({before.root, {before.checkpoint, before.checkpoint}});
  return {};
}

Status PageStore::name_log(std::uint64_t generation, wal::Lsn redo_from) {
  FileHeader header = header_;
  header.log.generation = generation;
  header.redo_from = redo_from;
  return publish(header);
}

Status PageStore::publish(FileHeader header) {
  TRY(failure_.status());
  ++header.sequence;
  TRY(failure_.watch(write_header(file_, header)));
  const std::scoped_lock lock(mutex_);
  header_ = header;
  return {};
}

}  // namespace espalier::buffer
