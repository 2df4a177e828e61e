#include "bindings/sqlite/connection.h"

#include <algorithm>

#include "bindings/sqlite/names.h"
#include "bindings/sqlite/statement.h"

namespace espalier::sqlite {

std::shared_ptr<FileLink> Connection::link_to(const std::shared_ptr<SharedFile>& file) {
  std::erase_if(links_, [](const auto& link) { return link.expired(); });
  for (const auto& link : links_) {
    if (link.lock()->file() == file.get()) return link.lock();
  }
  auto link = std::make_shared<FileLink>(db_, file);
  links_.push_back(link);
  return link;
}

Status Connection::write_to(const std::shared_ptr<FileLink>& link) {
  if (link->writing()) return {};
  // Reserve first, so that running out of memory cannot leave an open transaction unlisted.
  writers_.reserve(writers_.size() + 1);
  TRY(link->begin_writing());
  writers_.push_back(link);
  return keep_savepoints(savepoints_);
}

Status Connection::call_witness() {
  TRY(execute(db_, fmt::format("DELETE FROM main.{} WHERE 0", witness_table)));
  return {};
}

Status Connection::savepoint(int number) {
  return keep_savepoints(std::max(savepoints_, number + 1));
}

Status Connection::release(int number) { return keep_savepoints(std::min(savepoints_, number)); }

Status Connection::roll_back_to(int number) {
  TRY(keep_savepoints(number + 1));
  for (const auto& link : writers_) TRY(link->roll_back_to(number + 1));
  return {};
}

Status Connection::keep_savepoints(int count) {
  savepoints_ = std::max(count, 0);
  for (const auto& link : writers_) TRY(link->keep_marks(savepoints_ + 1));
  return {};
}

Status Connection::commit() {
  for (; !writers_.empty(); writers_.pop_back()) TRY(writers_.back()->commit());
  return {};
}

void Connection::end() {
  for (const auto& link : writers_) link->roll_back();
  writers_.clear();
  savepoints_ = 0;
}

}  // namespace espalier::sqlite
