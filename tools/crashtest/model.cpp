#include "tools/crashtest/model.h"

#include "base/result.h"

namespace espalier::crashtest {
namespace {

void assign(Contents& contents, const std::string& key, std::optional<std::string> value) {
  if (value) {
    contents.insert_or_assign(key, std::move(*value));
  } else {
    contents.erase(key);
  }
}

}  // namespace

std::optional<std::string> Model::find(std::string_view key) const {
  const auto found = current_.find(key);
  return found == current_.end() ? std::nullopt : std::optional(found->second);
}

Model::Items Model::items(std::string_view name) const {
  return with_prefix(current_, item_key(name, ""));
}

Model::Items Model::rows(std::string_view table, RowRange range) const {
  return {current_.lower_bound(item_key(table, range.first)),
          current_.upper_bound(item_key(table, range.last))};
}

Contents Model::committed(std::string_view prefix) const {
  const Items durable = with_prefix(durable_, prefix);
  Contents contents(durable.begin(), durable.end());
  for (const Edit& edit : std::views::join(unacknowledged_)) {
    if (edit.key.starts_with(prefix)) assign(contents, edit.key, edit.after);
  }
  return contents;
}

void Model::set(Edits& edits, std::string key, std::optional<std::string> value) {
  std::optional<std::string> before = find(key);
  if (before == value) return;
  assign(current_, key, value);
  edits.push_back({std::move(key), std::move(before), std::move(value)});
}

void Model::erase(Edits& edits, Items items) {
  for (const auto& [key, value] : items) edits.push_back({key, value, std::nullopt});
  current_.erase(items.begin(), items.end());
}

void Model::undo(Edits& edits, std::size_t kept) {
  for (; edits.size() > kept; edits.pop_back()) {
    assign(current_, edits.back().key, std::move(edits.back().before));
  }
}

void Model::acknowledge(std::uint64_t count) {
  for (; acknowledged_ < count; ++acknowledged_) {
    for (Edit& edit : unacknowledged_.front()) assign(durable_, edit.key, std::move(edit.after));
    unacknowledged_.pop_front();
  }
}

Result<std::uint64_t> Model::commits_in(const Contents& found) const {
  const Status exact = require_equal(found, durable_);
  if (exact) return acknowledged_;
  Contents allowed = durable_;
  for (std::uint64_t count = acknowledged_; const Edits& commit : unacknowledged_) {
    for (const Edit& edit : commit) assign(allowed, edit.key, edit.after);
    ++count;
    if (found == allowed) return count;
  }
  for (const std::string& key : maybe_expired_) {
    if (!found.contains(key)) allowed.erase(key);
  }
  if (found == allowed) return commits();
  return fail(ErrorCode::corrupt, "{}, with {} commits acknowledged and {} in doubt",
              exact.error().message(), acknowledged_, unacknowledged_.size());
}

Status Model::recover(Contents found) {
  acknowledge(TRY(commits_in(found)));
  unacknowledged_.clear();
  if (is_in_doubt()) durable_ = found;
  maybe_expired_.clear();
  current_ = std::move(found);
  return {};
}

}  // namespace espalier::crashtest
