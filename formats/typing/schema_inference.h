// What is known of all the fields of one source.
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
  Conventions conventions{};
};

/// For each name, its column: by the exact name, or else ignoring case unless `exact`.
[[nodiscard]] std::vector<std::optional<std::size_t>> match_names(std::span<const Field> fields,
                                                                  std::span<const Column> columns,
                                                                  bool exact);

class SchemaInference {
 public:
  struct Entry {
    std::string column_name;
    std::optional<Type> declared;  ///< A value that does not fit it is a reject.
    bool by_user = false;          ///< And not by the format.
    TypeCandidates candidates;
    CardinalitySample cardinality{};
  };

  /// `options` must outlive it.
  explicit SchemaInference(const TypingOptions& options) : options_(&options) {}

  /// One for each field. Entries last as long as the inference, and the list until the next call.
  [[nodiscard]] std::span<Entry* const> entries(const std::shared_ptr<const Layout>& layout);

  void observe(RecordBatch& batch);
  /// Rejects a last row whose last value is only the start of one, lest it widen its column.
  void reject_cut_off(RecordBatch& batch);

  /// What the user gave, or else what the fields that prove anything agree on.
  [[nodiscard]] Conventions conventions() const;
  /// The columns for which two readings still fit.
  [[nodiscard]] std::vector<Field> doubtful() const;

 private:
  [[nodiscard]] std::vector<std::optional<std::size_t>> schema_columns(const Layout& layout) const;

  const TypingOptions* options_;
  std::map<std::string, Entry> entries_;
  std::shared_ptr<const Layout> layout_;
  std::vector<Entry*> layout_entries_;
  std::size_t observed_cells_ = 0;
};

}  // namespace espalier::formats
