// Infers the columns of one source: the name, type and storage of each of its fields.
//
// A field is what a reader calls a position in its records, and a column is what the table has.
// The layout of the fields may change midway through a source, so the evidence is kept by column
// name. type_candidates.h judges each field alone. This class adds what one field proves for the
// others: if any column has the date 31/01/2024, then 01/02/2024 in another is day-first too.
#pragma once

#include <espalier/schema.h>

#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "formats/readers/record_stream.h"
#include "formats/typing/cardinality_sample.h"
#include "formats/typing/type_candidates.h"

namespace espalier::formats {

struct TypingOptions {
  bool all_text = false;
  std::optional<Schema> schema{};
  std::vector<SharedDictionary> dictionaries{};  ///< Those that the schema names.
  Conventions conventions{};
  std::vector<std::string> nulls{};  ///< Further spellings of NULL; see null_spellings.h.
};

/// Returns the position of each field's column, if it has one. Exact names are matched first. Then,
/// unless `exact` is set, the rest are matched ignoring case and surrounding spaces.
[[nodiscard]] std::vector<std::optional<std::size_t>> match_names(std::span<const Field> fields,
                                                                  std::span<const Column> columns,
                                                                  bool exact);

class SchemaInference {
 public:
  struct Entry {
    std::string column_name;
    std::optional<Type> declared;  ///< A value that does not fit it is a reject.
    bool by_user = false;          ///< The user declared the type, and not the format.
    TypeCandidates candidates;
    CardinalitySample cardinality{};
  };

  /// `options` must outlive it.
  explicit SchemaInference(const TypingOptions& options) : options_(&options) {}
  /// Says which columns the table has before this source is loaded.
  void set_table_columns(std::vector<Column> columns) { table_columns_ = std::move(columns); }

  /// Returns an entry for each field. The entries last as long as the inference does, and the list
  /// until the next call.
  [[nodiscard]] std::span<Entry* const> entries(const std::shared_ptr<const Layout>& layout);

  void observe(RecordBatch& batch);
  /// Rejects the last row if the input ends within one of its values, as in "2024-01-0". Storing it
  /// would turn the column into text for good, although the writer is about to finish the line.
  void reject_cut_off(RecordBatch& batch);

  /// Returns the conventions that the user gave, or else those that the fields prove and agree on.
  [[nodiscard]] Conventions conventions() const;
  /// The columns for which two readings still fit.
  [[nodiscard]] std::vector<Field> doubtful() const;

 private:
  [[nodiscard]] std::vector<std::optional<std::size_t>> schema_columns(const Layout& layout) const;

  [[nodiscard]] bool is_cut_off(const Entry& entry, Cell cell) const;

  const TypingOptions* options_;
  std::vector<Column> table_columns_;
  std::map<std::string, Entry> entries_;
  std::shared_ptr<const Layout> layout_;
  std::vector<Entry*> layout_entries_;
  std::size_t observed_cells_ = 0;
};

}  // namespace espalier::formats
