// The cross-checks here compare two collections by summing the hashes of their items, which needs
// neither memory nor sorting. For an index, the postings computed from the rows must sum to the
// same as the stored ones. For a dictionary, hash(id) summed over all cells must equal count *
// hash(id) summed over all values.

#include "engine/check/table_check.h"

#include "base/checksum.h"
#include "base/result.h"
#include "engine/catalog/labels.h"
#include "engine/index/index_key.h"
#include "engine/row/table_scan.h"

namespace espalier::engine {
namespace {

using btree::PageKind;

/// The hash is odd, so that multiplying it by a wrong count always gives a different product.
std::uint64_t hash_of(std::int64_t id) {
  return checksum({reinterpret_cast<const char*>(&id), sizeof id}) | 1;
}

/// Adds the hash of every dictionary id in the column to `sum`. Delete-marked rows are included,
/// because they keep their references until they are purged.
Status recount_column(const btree::RowPage& page, std::size_t column, bool has_dictionary,
                      btree::CellBuffer& buffer, std::uint64_t& sum) {
  const btree::Cells cells = page.column(column).decode(0, page.rows(), buffer);
  std::int64_t last = 0;
  std::uint64_t last_hash = 0;
  for (std::size_t row = 0; row < page.rows(); ++row) {
    const std::int64_t cell_tag = cells.tags.empty() ? btree::tag::number : cells.tags[row];
    if (cell_tag == btree::tag::null) continue;
    if (cell_tag == btree::tag::number
            ? cells.counted != has_dictionary
            : !has_dictionary || (cell_tag == btree::tag::templated && !cells.counted)) {
      return fail(ErrorCode::corrupt,
                  "row {} has a cell of the wrong kind in column {}, which has {} dictionary",
                  page.id_at(row), column, has_dictionary ? "a" : "no");
    }
    const std::int64_t id = cells.numbers[row];
    if (!has_dictionary || !btree::tag::has_number(cell_tag) || id == 0) continue;
    if (id != last) last_hash = hash_of(last = id);
    sum += last_hash;
  }
  return {};
}

/// The same for the column's words. It also checks that each template suits its variables.
Status recount_words(const btree::RowPage& page, std::size_t column, TemplateReader& templates,
                     std::uint64_t& sum) {
  const std::span<const encoding::VariableGroup> groups = page.variables(column).groups();
  for (const encoding::VariableGroup& group : groups) {
    group.for_each_slot(group.words, [&](std::size_t, const encoding::Slot& slot) {
      for (std::size_t rank = 0; rank < group.rows; ++rank)
        sum += hash_of(static_cast<std::int64_t>(slot.at(rank)));
    });
  }
  templates.open(page);
  for (std::size_t group = 0; group < groups.size(); ++group) TRY(templates.template_of(group));
  return {};
}

Status check_dictionary(const DictionaryTree& dictionary, std::uint64_t recount) {
  TRY(dictionary.verify_sections());
  ValueFinder finder(dictionary);
  std::uint64_t sum = 0;
  TRY(dictionary.for_each_value([&](std::int64_t id, std::string_view value) -> Status {
    const std::int64_t count = TRY(reference_count(dictionary, id));
    sum += static_cast<std::uint64_t>(count) * hash_of(id);
    if (count != 0) {
      if (TRY(finder.find(value)) == id) return {};
      return fail(ErrorCode::corrupt, "value {} is stored twice, or has no hash", id);
    }
    // An unreferenced value must be known to the garbage collector, or it would stay for ever.
    if (dictionary.unflushed_count(id) || TRY(dictionary.is_maybe_unused(id))) return {};
    return fail(ErrorCode::corrupt, "value {} is unused, but reclaim does not know of it", id);
  }));
  if (sum == recount) return {};
  return fail(ErrorCode::corrupt, "its counts differ from a recount of the rows");
}

Status check_index(btree::TreeStore& tree_store, const RelationPtr& table,
                   const IndexDefinition& index) {
  std::uint64_t difference = 0;
  TableScan rows(tree_store, table, index.columns);
  while (const std::optional<Batch> batch = TRY(rows.next())) {
    for (std::size_t row = 0; row < batch->size(); ++row) {
      difference += checksum(IndexKey(batch->columns, row).posting(batch->ids[row]));
    }
  }
  DuplicateFinder duplicates(*table, index);
  for (btree::KeyCursor entries({tree_store, index.root}); TRY(entries.next());) {
    difference -= checksum(entries.key());
    if (const Status unique = duplicates.add(entries.key()); !unique) {
      return fail(ErrorCode::corrupt, "{}", unique.error().message());
    }
  }
  return difference == 0 ? Status() : fail(ErrorCode::corrupt, "its entries differ from the rows");
}

}  // namespace

Result<std::int64_t> reference_count(const DictionaryTree& dictionary, std::int64_t id) {
  const auto pending = dictionary.unflushed_count(id);
  return static_cast<std::int64_t>(static_cast<std::uint64_t>(TRY(dictionary.stored_count(id))) +
                                   static_cast<std::uint64_t>(pending.value_or(0)));
}

Result<std::uint64_t> check_table(btree::TreeVerifier& verifier, btree::TreeStore& tree_store,
                                  const RelationPtr& table) {
  const Definition& definition = table->definition;
  const std::size_t earlier_problems = verifier.problem_count();
  // Skip the cross-checks once a tree is damaged, because they would only report the same damage.
  const auto sound = [&] { return verifier.problem_count() == earlier_problems; };

  std::vector<std::uint64_t> recounts(definition.columns.size());
  btree::CellBuffer buffer;
  std::map<std::size_t, TemplateReader> templates;
  const auto recount = [&](PageId /*id*/, const char* leaf) -> Status {
    const btree::RowPage page(leaf);
    for (std::size_t i = 0; i < recounts.size(); ++i) {
      TRY(recount_column(page, i, table->dictionaries[i] != nullptr, buffer, recounts[i]));
      if (!table->dictionaries[i] || !page.column(i).may_be_templated()) continue;
      TRY(recount_words(page, i, templates.try_emplace(i, *table, i).first->second, recounts[i]));
    }
    return {};
  };
  const TreeShape shape =
      TRY(verifier.walk(definition.root, PageKind::rows, table_label(*table), recount));

  for (std::size_t i = 0; i < recounts.size(); ++i) {
    if (!definition.is_first_member(i)) continue;
    for (const std::size_t member : definition.members_with(i)) {
      if (member != i) recounts[i] += recounts[member];
    }
    const std::string label = dictionary_label(*table, i);
    TRY(verifier.walk(definition.columns[i].dictionary, PageKind::entries, label));
    if (sound())
      TRY(verifier.absorb(label, check_dictionary(table->dictionaries[i]->tree(), recounts[i])));
  }
  for (const IndexDefinition& index : definition.indexes) {
    const std::string label = index_label(*table, index);
    TRY(verifier.walk(index.root, PageKind::postings, label));
    if (sound()) TRY(verifier.absorb(label, check_index(tree_store, table, index)));
  }
  return shape.entries;
}

}  // namespace espalier::engine
