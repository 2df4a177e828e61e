#include "formats/importer/table_binding.h"

#include <espalier/time_doubts.h>

#include <algorithm>

#include "base/result.h"
#include "formats/importer/zoneless_times.h"
#include "formats/schema_json.h"
#include "formats/values/text.h"

namespace espalier::formats {
namespace {

std::unexpected<Error> unsettled(std::string_view column, const Verdict& verdict) {
  return fail(ErrorCode::invalid_argument, "column {}: {}", excerpt(column), verdict.doubt);
}

bool may_be_wide(Type type) {
  return type == Type::int64 || type == Type::float64 || type == Type::timestamp;
}

}  // namespace

TableBinding::TableBinding(std::string name, const TypingOptions& options,
                           SchemaInference& inference, ImportHistory history, Notify notify)
    : name_(std::move(name)),
      options_(&options),
      inference_(&inference),
      history_(std::move(history)),
      notify_(std::move(notify)) {}

Result<TableBinding> TableBinding::open(Transaction& txn, const std::string& table,
                                        const TypingOptions& options, SchemaInference& inference,
                                        ImportHistory history, Notify notify) {
  TableBinding binding(table, options, inference, std::move(history), std::move(notify));
  if (Result<Table> found = txn.open_table(table)) {
    binding.columns_ = TRY(found->schema(txn)).columns;
    binding.table_ = *std::move(found);
  } else if (found.error().code() != ErrorCode::not_found) {
    return std::unexpected(found.error());
  }
  if (options.schema) TRY(binding.apply_schema(txn));
  inference.set_table_columns(binding.columns_);
  return binding;
}

Status TableBinding::apply_schema(Transaction& txn) {
  const std::size_t old_columns = columns_.size();
  for (const Column& wanted : options_->schema->columns) {
    const auto found = std::ranges::find(columns_, wanted.name, &Column::name);
    if (found == columns_.end()) {
      if (table_) TRY(table_->add_column(txn, wanted));
      columns_.push_back(wanted);
    } else if (TRY(history_.is_untyped(txn, wanted.name))) {
      TRY(table_->alter_column(txn, wanted.name, wanted));
      TRY(history_.set_untyped(txn, wanted.name, false));
      *found = wanted;
    } else if (found->type != wanted.type) {
      return fail(
          ErrorCode::invalid_argument,
          "column {} is {} in the table but {} in the schema; alter it, or use another --table",
          excerpt(wanted.name), type_name(found->type), type_name(wanted.type));
    }
  }
  return table_ ? share_dictionaries(txn, old_columns) : Status{};
}

/// Sets up those of the schema's shared dictionaries that have a column from `first_new` on. As
/// with their storage, the schema has no other effect on columns that were already there.
Status TableBinding::share_dictionaries(Transaction& txn, std::size_t first_new) {
  const auto is_new = [&](const std::string& name) {
    return std::ranges::count(std::span(columns_).subspan(first_new), name, &Column::name) > 0;
  };
  const std::vector<SharedDictionary> before = TRY(table_->shared_dictionaries(txn));
  std::vector<SharedDictionary> after = before;
  for (const auto& [name, members] : options_->dictionaries) {
    if (std::ranges::none_of(members, is_new)) continue;
    for (const std::string& member : members) assign_dictionary(after, member, name);
  }
  return after == before ? Status{} : table_->set_shared_dictionaries(txn, after);
}

bool TableBinding::has_doubts() const {
  return std::ranges::any_of(
      match_names(inference_->doubtful(), columns_, false),
      [this](auto column) { return !column || !holds_bytes(columns_[*column].type); });
}

Result<std::span<const ColumnView>> TableBinding::fit(Transaction& txn, TypedBatch& batch,
                                                      PreviousTimes& previous) {
  const Records& records = batch.input.records;
  if (records.layout() != layout_) TRY(bind(txn, records));
  batch.columns.resize(slots_.size());
  do {
    for (std::size_t field = 0; field < slots_.size(); ++field) TRY(convert(txn, batch, field));
  } while (reject_misfits(batch));
  for (std::size_t field = 0; field < slots_.size(); ++field) {
    if (batch.columns[field].nanoseconds()) TRY(bind_nanoseconds(txn, slots_[field]));
    if (batch.columns[field].has_cut_nanoseconds()) {
      notify_(fmt::format(
          "column {} is declared as {}, which holds microseconds, so finer digits were dropped",
          excerpt(slots_[field].entry->column_name), type_name(slots_[field].reading.type)));
    }
  }
  if (!plan_) {
    ReadingPlan plan{layout_, {}};
    for (const Slot& slot : slots_) plan.readings.push_back(slot.reading);
    plan_ = std::make_shared<const ReadingPlan>(std::move(plan));
  }
  has_fitted_ = true;
  const std::span<const ColumnView> columns = views(batch);
  TRY(apply_zone(txn, batch, previous));
  return columns;
}

/// Moves times with no zone to UTC, or else records that the column has such times. It also records
/// dates among them, which count as having no zone in either case.
Status TableBinding::apply_zone(Transaction& txn, const TypedBatch& batch,
                                PreviousTimes& previous) {
  for (std::size_t field = 0; field < slots_.size(); ++field) {
    Slot& slot = slots_[field];
    if (!slot.column || slot.reading.type != Type::timestamp) continue;
    const std::span<const TimeKind> kinds = batch.columns[field].time_kinds();
    const TimeDoubts written = doubts_as_written(kinds);
    if (!slot.zoneless && !written.zoneless) continue;
    slot.has_dates = slot.has_dates || written.has_dates;
    slot.zoneless = zone_ == nullptr;
    // Each batch says so again, because a truncate between two of them makes the table forget.
    TRY(add_time_doubts(txn, name_, columns_[*slot.column].name,
                        {slot.zoneless || slot.has_dates, slot.has_dates}));
    if (zone_ == nullptr) continue;
    ColumnView& view = views_[*slot.column];
    slot.utc_times.assign(view.numbers.begin(), view.numbers.end());
    move_local_times_to_utc(kinds, *zone_, slot.utc_times, previous[slot.entry->column_name]);
    view.numbers = slot.utc_times;
  }
  return {};
}

Status TableBinding::bind(Transaction& txn, const Records& records) {
  layout_ = records.layout();
  plan_.reset();
  slots_.clear();
  for (SchemaInference::Entry* entry : inference_->entries(layout_)) {
    const bool needs_evidence = !layout_->lossless || options_->schema;
    if (needs_evidence && !entry->candidates.has_values())
      entry->candidates.observe(records, slots_.size(), 0, records.rows());
    slots_.push_back({entry});
  }
  conventions_ = inference_->conventions();
  const auto found = find_columns(*layout_);
  for (std::size_t field = 0; field < slots_.size(); ++field) {
    Slot& slot = slots_[field];
    slot.column = found[field];
    if (slot.column) {
      TRY(bind_existing(txn, slot));
    } else if (!layout_->fields[field].optional || slot.entry->candidates.has_values()) {
      TRY(add_column(txn, slot));
    }
  }
  return table_ ? Status{} : create_table(txn);
}

std::vector<std::optional<std::size_t>> TableBinding::find_columns(const Layout& layout) const {
  std::vector<Field> names;
  names.reserve(slots_.size());
  for (const Slot& slot : slots_) names.push_back({slot.entry->column_name});
  auto found = match_names(names, columns_, layout.origin == Origin::json);
  if (layout.positional && !options_->schema) {
    for (std::size_t at = 0; at < found.size(); ++at) {
      found[at] = at < columns_.size() ? std::optional(at) : std::nullopt;
    }
  }
  return found;
}

Status TableBinding::bind_existing(Transaction& txn, Slot& slot) {
  const Column& column = columns_[*slot.column];
  const SchemaInference::Entry& entry = *slot.entry;
  if (column.type == Type::text && TRY(history_.is_untyped(txn, column.name))) {
    return entry.declared || entry.candidates.has_values() ? give_type(txn, slot) : Status{};
  }
  slot.typed = true;
  slot.reading = {column.type};
  if (holds_bytes(column.type)) return {};
  if (entry.declared && entry.declared != column.type) {
    if (entry.by_user) return widen(txn, slot, {}, "--all-text was given");
    return layout_->lossless ? widen(txn, slot, {}, "a text log keeps its text") : Status{};
  }
  const Verdict verdict = entry.candidates.verdict(conventions_, column.type);
  if (!verdict.doubt.empty()) return unsettled(column.name, verdict);
  return widen(txn, slot, verdict.reading, entry.candidates.why_text());
}

Status TableBinding::add_column(Transaction& txn, Slot& slot) {
  slot.typed = slot.entry->declared || slot.entry->candidates.has_values();
  if (slot.typed) adopt(slot, TRY(first_reading(slot)));
  const Column column{slot.entry->column_name, slot.reading.type};
  if (table_) TRY(table_->add_column(txn, column));
  slot.column = columns_.size();
  columns_.push_back(column);
  return slot.typed ? Status{} : history_.set_untyped(txn, column.name, true);
}

Status TableBinding::create_table(Transaction& txn) {
  for (const Slot& slot : slots_) {
    if (!slot.column) continue;
    Column& column = columns_[*slot.column];
    if (may_be_wide(column.type) && column.storage == Storage::automatic &&
        slot.entry->cardinality.wants_dictionary()) {
      column.storage = Storage::dictionary;
    }
  }
  table_ = TRY(txn.create_table(name_, columns_));
  if (!options_->schema) return {};
  TRY(share_dictionaries(txn, 0));
  for (const Index& index : options_->schema->indexes) TRY(table_->create_index(txn, index));
  return {};
}

Result<Reading> TableBinding::first_reading(const Slot& slot) const {
  const SchemaInference::Entry& entry = *slot.entry;
  const Verdict verdict = entry.candidates.verdict(conventions_);
  if (entry.declared && !verdict.doubt.empty()) return unsettled(entry.column_name, verdict);
  if (verdict.reading.type == Type::text && !entry.declared) {
    const std::string why = verdict.doubt.empty() ? entry.candidates.why_text() : verdict.doubt;
    if (!why.empty())
      notify_(fmt::format("column {} stays text: {}", excerpt(entry.column_name), why));
  }
  return verdict.reading;
}

Status TableBinding::give_type(Transaction& txn, Slot& slot) {
  slot.typed = true;
  TRY(history_.set_untyped(txn, columns_[*slot.column].name, false));
  return retype(txn, slot, TRY(first_reading(slot)));
}

Status TableBinding::convert(Transaction& txn, TypedBatch& batch, std::size_t field) {
  const Records& records = batch.input.records;
  Slot& slot = slots_[field];
  TypeCandidates& candidates = slot.entry->candidates;
  if (!slot.typed) {
    candidates.observe(records, field, 0, records.rows());
    if (candidates.has_values()) TRY(slot.column ? give_type(txn, slot) : add_column(txn, slot));
  }
  TypedColumn& column = batch.columns[field];
  if (column.holds(slot.reading) || column.convert({records, field}, slot.reading)) return {};

  const std::size_t row = column.misfits().empty() ? 0 : column.misfits().front();
  std::string cause = "it has JSON strings";
  if (!column.misfits().empty()) {
    cause =
        fmt::format("line {} has {}", records.raw(row).line, excerpt(records.column(field)[row]));
  }
  candidates.observe(records, field, 0, records.rows());
  conventions_ = inference_->conventions();
  const Verdict verdict = candidates.verdict(conventions_, slot.reading.type);
  if (slot.entry->declared == slot.reading.type) {
    if (!verdict.doubt.empty()) return unsettled(slot.entry->column_name, verdict);
    adopt(slot, verdict.reading);
    column.convert({records, field}, slot.reading);
    return {};
  }
  const bool fits = !slot.entry->declared && column.convert({records, field}, verdict.reading);
  TRY(widen(txn, slot, fits ? verdict.reading : Reading{},
            verdict.doubt.empty() ? cause : verdict.doubt));
  if (!column.holds(slot.reading)) column.convert({records, field}, slot.reading);
  return {};
}

Status TableBinding::widen(Transaction& txn, Slot& slot, Reading reading, std::string_view cause) {
  const Column before = columns_[*slot.column];
  const bool exact = slot.reading == Reading{Type::int64};
  TRY(retype(txn, slot, reading));
  if (slot.reading.type != before.type) {
    respelled_ = respelled_ || (has_fitted_ && !exact && slot.reading.type == Type::text);
    notify_(fmt::format("column {} widened from {} to {}{}{}", excerpt(before.name),
                        type_name(before.type), type_name(slot.reading.type),
                        cause.empty() ? "" : ": ", cause));
  }
  return {};
}

/// Alters the column to the reading's type, or to text if some stored value does not convert
/// exactly.
Status TableBinding::retype(Transaction& txn, Slot& slot, Reading reading) {
  Column& column = columns_[*slot.column];
  const auto alter = [&](Type type) {
    if (type == column.type) return Status{};
    // The engine gives up a dictionary of numbers when it does not pay. For text, the storage that
    // behaves in that way is `automatic`.
    if (holds_bytes(type) && !holds_bytes(column.type) && column.storage == Storage::dictionary) {
      column.storage = Storage::automatic;
    }
    return table_->alter_column(txn, column.name, {column.name, type, column.storage});
  };
  Status altered = alter(reading.type);
  if (!altered && altered.error().code() == ErrorCode::invalid_argument) {
    reading = {};
    altered = alter(Type::text);
  }
  TRY(std::move(altered));
  // The stored dates have become midnights in an unknown zone.
  if (column.type == Type::date && reading.type == Type::timestamp) {
    TRY(add_time_doubts(txn, name_, column.name, {.zoneless = true}));
  }
  column.type = reading.type;
  adopt(slot, reading);
  return {};
}

void TableBinding::adopt(Slot& slot, const Reading& reading) {
  slot.reading = reading;
  slot.entry->candidates.commit_to(reading);
  plan_.reset();
}

/// Rejects each row with a value that its column cannot hold, and returns whether there was one.
/// That happens only in columns of declared types, since the others have been widened.
bool TableBinding::reject_misfits(TypedBatch& batch) const {
  Records& records = batch.input.records;
  std::vector<std::string> reasons;
  for (std::size_t field = slots_.size(); field-- > 0;) {
    for (const std::size_t row : batch.columns[field].misfits()) {
      reasons.resize(records.rows());
      reasons[row] = fmt::format(
          "{} in column {} is not of type {}", excerpt(records.column(field)[row]),
          excerpt(slots_[field].entry->column_name), type_name(slots_[field].reading.type));
    }
  }
  if (reasons.empty()) return false;
  records.reject_rows(std::move(reasons));
  for (TypedColumn& column : batch.columns) column.forget();
  return true;
}

std::span<const ColumnView> TableBinding::views(const TypedBatch& batch) {
  const std::size_t rows = batch.input.records.rows();
  views_.clear();
  for (const Column& column : columns_) {
    ColumnView& view = views_.emplace_back(
        ColumnView{.type = column.type, .nulls = std::span(all_null_).first(rows)});
    if (holds_bytes(column.type)) {
      view.strings = std::span(blanks_).first(rows);
    } else {
      view.numbers = std::span(zeros_).first(rows);
    }
  }
  for (std::size_t field = 0; field < slots_.size(); ++field) {
    if (slots_[field].column) views_[*slots_[field].column] = batch.columns[field].view();
    if (const std::optional<ColumnView> nanoseconds = batch.columns[field].nanoseconds()) {
      views_[*slots_[field].nanoseconds_column] = *nanoseconds;
    }
  }
  return views_;
}

/// A time column holds microseconds. The digits beyond them are kept in an int64 column beside it,
/// named as in "time_nanos", unless a field or a column of another type has that name.
Status TableBinding::bind_nanoseconds(Transaction& txn, Slot& slot) {
  if (slot.nanoseconds_column) return {};
  const std::string time_column = columns_[*slot.column].name;
  for (std::string name = time_column + "_nanos";; name += '_') {
    const auto found = std::ranges::find(columns_, name, &Column::name);
    const auto position = static_cast<std::size_t>(found - columns_.begin());
    if (found == columns_.end()) {
      TRY(table_->add_column(txn, columns_.emplace_back(Column{name, Type::int64})));
      notify_(
          fmt::format("column {} holds microseconds; where a time is finer, {} has the nine digits "
                      "of its fraction",
                      excerpt(time_column), excerpt(name)));
    } else if (found->type != Type::int64 ||
               std::ranges::count(slots_, std::optional(position), &Slot::column) > 0) {
      continue;
    }
    slot.nanoseconds_column = position;
    return {};
  }
}

}  // namespace espalier::formats
