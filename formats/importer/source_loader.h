// Stores the batches of one source, and keeps its mark in the import history up to date.
//
// Each commit holds both some rows and the mark that covers them, so an import that is killed can
// resume with no line lost or doubled. Rows from the tail (import_history.h) are stored at once, so
// that readers see them, and are erased again when the next batch replaces them. No commit falls in
// the middle of a tail.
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

/// The current transaction of an import, begun on first use. A strict import has only one.
class ImportTransaction {
 public:
  ImportTransaction(Database& db, bool strict) : db_(&db), strict_(strict) {}

  [[nodiscard]] Transaction& get();
  /// Commits without waiting for the disk. Does nothing if the import is strict.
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
    bool is_followed = false;
  };

  SourceLoader(const Parts& parts, const Format& format, const Recognition& recognition);

  /// Before load(): stores those rows of the batch that `rejects` has, and erases those rejects.
  [[nodiscard]] Status retry(TypedBatch& batch, const RejectIndex& rejects);
  /// Records that the text imported before has now been read with the present options.
  [[nodiscard]] Status finish_retries();
  /// Stores the batch, and commits if enough time or text has passed, or a pipe has paused.
  [[nodiscard]] Status load(TypedBatch& batch);
  /// Erases all that load() has stored, so that it can be given the same batches again.
  [[nodiscard]] Status start_over();
  /// Commits the rest. Fails if there were rejects and nothing else.
  [[nodiscard]] Status finish();

  [[nodiscard]] std::uint64_t rows() const { return counts_.rows; }
  /// Where in the source the first batch for load() must start.
  [[nodiscard]] Position start() const { return start_; }
  /// After finish(), the mark that this loader has put into the history, if any.
  [[nodiscard]] const std::optional<Mark>& committed_mark() const { return committed_mark_; }

 private:
  using Clock = std::chrono::steady_clock;

  [[nodiscard]] Result<ImportCounts> erase(std::optional<RowRange>& rows,
                                           std::optional<RowRange>& rejects);
  [[nodiscard]] Status withdraw_tail();
  [[nodiscard]] Status store(TypedBatch& batch);
  [[nodiscard]] Result<std::optional<RowRange>> insert_rows(TypedBatch& batch);
  [[nodiscard]] Result<std::optional<RowRange>> insert_one_by_one(
      std::span<const ColumnView> columns, Records& records);
  [[nodiscard]] Status join_pieces(const RecordBatch& batch, RowRange rows);
  [[nodiscard]] Status check_overlap(std::span<const ColumnView> columns);
  void count(const RecordBatch& batch);
  [[nodiscard]] Status check_something_is_read() const;
  [[nodiscard]] Status commit();

  Parts parts_;
  const InputFormat* kind_;
  std::optional<Mark> inherited_;  // The mark of an earlier run, until its tail is erased.
  bool resumed_;
  bool owes_tail_;    // The tail that an earlier run stored has not been erased yet.
  bool may_overlap_;  // Until the first rows have been compared with those of the table.
  Mark mark_;
  std::optional<Mark> committed_mark_;
  bool dirty_ = false;        // mark_ has changed since the last commit.
  bool within_tail_ = false;  // The next batch goes on with the tail, and does not replace it.
  std::optional<RowRange> stored_rows_;
  std::optional<RowRange> stored_rejects_;
  Position start_;
  PreviousTimes start_times_;
  PreviousTimes previous_times_;  // As those of mark_, but with the tail.
  ImportCounts start_counts_;
  ImportCounts counts_;
  ImportCounts settled_counts_;  // As counts_, but without the tail.
  std::string first_reject_;
  std::optional<RowId> joined_row_;  // Which of the first rows went into the previous file's last.
  Clock::time_point last_commit_ = Clock::now();
};

}  // namespace espalier::formats
