// The class Import, which runs the importer of `dbtool import`.
#include "formats/importer/import.h"

#include "bindings/python/native/bindings.h"
#include "formats/importer/input_files.h"
#include "formats/importer/rejects.h"
#include "formats/schema_json.h"
#include "formats/values/text.h"

namespace espalier::python {
namespace {

std::string optional_text(nb::handle options, const char* name) {
  const nb::object text = options[name];
  return text.is_none() ? std::string() : text_from(text, name);
}

formats::TimeOptions time_options_from(nb::handle given) {
  formats::TimeOptions options{.date_order = optional_text(given, "date_order")};
  if (const nb::object year = given["year"]; !year.is_none()) {
    options.year = static_cast<int>(integer_from(year, "year", 1900, 9000));
  }
  if (const std::string zone = optional_text(given, "timezone"); !zone.empty()) {
    options.zone =
        std::make_shared<const formats::TimeZone>(value_or_throw(formats::TimeZone::load(zone)));
  }
  return options;
}

formats::FormatOptions format_options_from(nb::handle given) {
  const std::string format = optional_text(given, "input_format");
  formats::FormatOptions options{.format = formats::input_format_named(format),
                                 .pattern = optional_text(given, "pattern"),
                                 .multiline = flag_from(given["multiline"]),
                                 .encoding = optional_text(given, "encoding"),
                                 .times = time_options_from(given)};
  if (!format.empty() && options.format == nullptr) {
    throw_error({ErrorCode::invalid_argument,
                 fmt::format("input_format must be one of {}, not {}",
                             formats::input_format_names(), formats::excerpt(format))});
  }
  if (const nb::object header = given["header"]; !header.is_none())
    options.header = flag_from(header);
  if (const nb::object lines = given["skip_lines"]; !lines.is_none())
    options.skip_lines = count_from(lines, "skip_lines", 0);
  if (const nb::object delimiter = given["delimiter"]; !delimiter.is_none()) {
    const std::string text = text_from(delimiter, "delimiter");
    if (text.size() != 1)
      throw_error({ErrorCode::invalid_argument, "delimiter must be one ASCII character"});
    options.delimiter = text[0];
  }
  return options;
}

formats::TypingOptions typing_options_from(nb::handle given) {
  formats::TypingOptions options{.all_text = flag_from(given["all_text"]),
                                 .nulls = texts_from(given["null"], "null")};
  options.conventions = {
      static_cast<formats::DateOrder>(count_from(given["date_order_number"], "date_order", 0)),
      static_cast<formats::DecimalMark>(count_from(given["decimal"], "decimal", 0))};
  if (const nb::object path = given["schema_file"]; !path.is_none()) {
    formats::SchemaFile file = value_or_throw(formats::read_schema_file(bytes_from(path)));
    options.schema = std::move(file.schema);
    options.dictionaries = std::move(file.dictionaries);
  } else if (const nb::object columns = given["schema"]; !columns.is_none()) {
    TableSpec spec = columns_from(columns);
    options.schema = Schema{std::move(spec.columns), {}};
    options.dictionaries = std::move(spec.dictionaries);
  }
  return options;
}

/// It is run once. The importer polls for a stop from several threads, and the main thread may then
/// be waiting for them, so Python runs it aside and calls stop() on Ctrl-C.
class ImportJob {
 public:
  ImportJob(const ConnectionRef& connection, nb::handle paths, nb::handle table, nb::handle given)
      : connection_(connection),
        selection_{.recursive = flag_from(given["recursive"]),
                   .split = flag_from(given["split"]),
                   .database = connection->path()} {
    for (const nb::handle path : paths) names_.push_back(bytes_from(path));
    options_.table = table.is_none() ? formats::default_table_name(names_.at(0)) : name_from(table);
    if (!table.is_none()) family_prefix_ = options_.table + '_';
    options_.format = format_options_from(given);
    options_.typing = typing_options_from(given);
    options_.strict = flag_from(given["strict"]);
    options_.again = flag_from(given["again"]);
    options_.needs_table = !selection_.split;
    options_.spool_folder = connection->path().parent_path();
    options_.stop = [this] { return stopped_ || connection_->is_closed(); };
    options_.on_note = [this](const std::string& note) { notes_.push_back(note); };
  }

  /// Returns the counts of each table, the notes, and an exception for each file that failed.
  nb::object run() {
    connection_->run([this](Database& db) { return import_groups(db); });
    const nb::list tables = to_list(counts_, [](const auto& entry) {
      const auto& [table, counts] = entry;
      return nb::make_tuple(to_str(table), to_str(formats::rejects_table_name(table)),
                            nb::make_tuple(counts.rows, counts.rejects, counts.skipped,
                                           counts.continued, counts.known));
    });
    return nb::make_tuple(tables, to_strs(notes_), to_list(failures_, exception_for));
  }

  void stop() { stopped_ = true; }

 private:
  Status import_groups(Database& db) {
    TRY(formats::check_import_options(options_));
    const formats::InputFiles inputs = TRY(formats::find_input_files(names_, selection_));
    notes_ = inputs.notes;
    if (inputs.groups.empty())
      return fail(ErrorCode::invalid_argument, "there is nothing to import: no file was found");
    options_.optional_files = inputs.found;
    for (const formats::InputGroup& group : inputs.groups) {
      if (!group.family.empty()) options_.table = family_prefix_ + group.family;
      const formats::ImportReport report = TRY(formats::import_files(db, group.files, options_));
      counts_.emplace_back(options_.table, report.counts);
      failures_.insert(failures_.end(), report.failures.begin(), report.failures.end());
      if (!failures_.empty() && (options_.strict || options_.stop())) break;
    }
    return {};
  }

  const ConnectionRef connection_;
  const formats::InputSelection selection_;
  std::vector<std::string> names_;
  std::string family_prefix_;
  formats::ImportOptions options_;
  std::atomic<bool> stopped_ = false;

  std::vector<std::pair<std::string, formats::ImportCounts>> counts_;
  std::vector<std::string> notes_;
  std::vector<Error> failures_;
};

}  // namespace

void bind_import(nb::module_& module) {
  nb::class_<ImportJob>(module, "Import")
      .def(nb::init<const ConnectionRef&, nb::handle, nb::handle, nb::handle>(), nb::arg(),
           nb::arg(), nb::arg().none(), nb::arg())
      .def("run", &ImportJob::run)
      .def("stop", &ImportJob::stop);
  module.def("default_table_name",
             [](nb::handle path) { return to_str(formats::default_table_name(bytes_from(path))); });
}

}  // namespace espalier::python
