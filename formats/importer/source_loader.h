// Stores one source's batches, with the mark of how far it has come.
#pragma once

#include <espalier/database.h>

#include <chrono>
#include <optional>
#include <string>

#include "formats/importer/import.h"
#include "formats/importer/recognition.h"
#include "formats/importer/rejects.h"
#include "formats/importer/table_binding.h"

namespace espalier::formats {

/// The open transaction of an import, which is its only one if the import is strict.
class ImportTransaction {
 public:
  ImportTransaction(Database& db, bool strict) : db_(&db), strict_(strict) {}

  [[nodiscard]] Transaction& get();
  /// Commits without waiting for the disk, unless the import is strict.
  [[nodiscard]] Status commit_part();
  /// Commits, and waits until every commit is durable.
  [[nodiscard]] Status commit_all();
  void roll_back() { open_.reset(); }

 private:
  [[nodiscard]] Status commit();

  Database* db_;
  bool strict_;
  std::optional<Transaction> open_;
};

class SourceLoader {
 public:
  /// All must outlive the loader.
  struct Parts {
    const ImportOptions& options;
    const std::string& file;
    ImportTransaction& transaction;
    const ImportHistory& history;
    SchemaInference& inference;
    TableBinding& binding;
    ImportCounts& committed;  ///< Kept up to date with what this source has committed.
    const Notify& notify;
    bool is_pipe;
  };

  SourceLoader(const Parts& parts, const Format& format, const Recognition& recognition);

  /// Before load(): stores those rows of the batch that `rejects` has, and erases those rejects.
  [[nodiscard]] Status retry(TypedBatch& batch, const RejectIndex& rejects);
  /// Records that the text imported before has now been read with the present options.
  [[nodiscard]] Status finish_retries();
  /// Commits when that is due.
  [[nodiscard]] Status load(TypedBatch& batch);
  /// Erases all that load() has stored, which is then to be given the same batches again.
  [[nodiscard]] Status start_over();
  /// Commits the rest. Fails if there were rejects and nothing else.
  [[nodiscard]] Status finish();

  [[nodiscard]] std::uint64_t rows() const { return counts_.rows; }
  /// Where its first batch must start.
  [[nodiscard]] Position start() const { return start_; }

 private:
  using Clock = std::chrono::steady_clock;

  [[nodiscard]] Result<std::uint64_t> erase(std::optional<RowRange>& rows,
                                            std::optional<RowRange>& rejects);
  [[nodiscard]] Status withdraw_tail();
  [[nodiscard]] Status store(TypedBatch& batch);
  [[nodiscard]] Result<std::optional<RowRange>> insert_rows(TypedBatch& batch);
  [[nodiscard]] Result<std::optional<RowRange>> insert_one_by_one(
      std::span<const ColumnView> columns, Records& records);
  [[nodiscard]] Status check_overlap(std::span<const ColumnView> columns);
  void count(const RecordBatch& batch);
  [[nodiscard]] Status check_something_is_read() const;
  [[nodiscard]] Status commit();

  Parts parts_;
  std::optional<Mark> inherited_;  // From an earlier run, until its tail is withdrawn.
  bool resumed_;
  bool may_overlap_;  // Until the first rows have been compared with those of the table.
  Mark mark_;
  std::optional<Mark> committed_mark_;
  bool dirty_ = false;
  bool within_tail_ = false;
  std::optional<RowRange> stored_rows_;
  std::optional<RowRange> stored_rejects_;
  Position start_;
  ImportCounts start_counts_;
  ImportCounts counts_;
  ImportCounts settled_counts_;  // Without the tail.
  std::string first_reject_;
  Clock::time_point last_commit_ = Clock::now();
};

}  // namespace espalier::formats
