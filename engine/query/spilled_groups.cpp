#include "engine/query/spilled_groups.h"

#include "base/result.h"
#include "engine/query/sortable_value.h"

namespace espalier::engine {
namespace {

constexpr std::size_t measure_position_bytes = 4;

/// Takes the sorted items, and gives each group once its last item has passed.
class GroupAssembler {
 public:
  GroupAssembler(const GroupTable& model, const RowVisitor& visit)
      : parts_(model.parts()), visit_(visit), buffers_(parts_.size()) {
    for (const auto& accumulator : model.accumulators()) {
      combiners_.push_back(accumulator->make_combiner());
    }
  }

  Status add(std::string_view item) {
    if (!in_group_ || !item.starts_with(key_)) {
      TRY(end_group());
      TRY(begin_group(item));
    }
    ByteReader in(item.substr(key_.size()));
    if (in.done()) return {};
    const std::uint64_t measure = load_big_endian(in.bytes(measure_position_bytes));
    in.require(measure < combiners_.size());
    if (in.ok()) combiners_[measure]->add(in);
    if (!in.done()) return damaged_scratch_file();
    return {};
  }

  Status end_group() {
    if (!std::exchange(in_group_, false)) return {};
    for (const auto& combiner : combiners_) row_.push_back(TRY(combiner->result()));
    return visit_(row_);
  }

 private:
  Status begin_group(std::string_view item) {
    ByteReader in(item);
    row_.clear();
    for (std::size_t part = 0; part < parts_.size(); ++part) {
      row_.push_back(read_sortable(in, parts_[part].type(), buffers_[part]));
    }
    if (!in.ok()) return damaged_scratch_file();
    key_ = item.substr(0, item.size() - in.rest().size());
    for (const auto& combiner : combiners_) combiner->restart();
    in_group_ = true;
    return {};
  }

  std::span<const KeyReader> parts_;
  const RowVisitor& visit_;
  std::vector<std::unique_ptr<Combiner>> combiners_;
  bool in_group_ = false;
  std::string key_;
  std::vector<std::string> buffers_;
  std::vector<Value> row_;
};

}  // namespace

Status SpilledGroups::add(const GroupTable& table) {
  empty_ = false;
  for (GroupNumber group = 0; group < table.size(); ++group) TRY(add_group(table, group));
  return {};
}

Status SpilledGroups::add_group(const GroupTable& table, GroupNumber group) {
  item_.clear();
  for (std::size_t part = 0; part < table.parts().size(); ++part) {
    append_sortable(item_, TRY(table.key(group, part, buffer_)));
  }
  const std::size_t key_bytes = item_.size();
  Status added;
  std::size_t measure = 0;
  const Accumulator::RecordSink sink = [&](std::string_view record) {
    item_.resize(key_bytes);
    append_big_endian(item_, measure, measure_position_bytes);
    if (added) added = sorter_.add(item_.append(record));
  };
  for (; measure < table.accumulators().size(); ++measure) {
    TRY(table.accumulators()[measure]->spill(group, sink));
  }
  return item_.size() == key_bytes ? sorter_.add(item_) : added;
}

Status SpilledGroups::finish(const GroupTable& model, const RowVisitor& visit) && {
  GroupAssembler assembler(model, visit);
  TRY(std::move(sorter_).finish([&](std::string_view item) { return assembler.add(item); }));
  return assembler.end_group();
}

}  // namespace espalier::engine
