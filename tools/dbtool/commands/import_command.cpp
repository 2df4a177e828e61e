#include <fmt/ranges.h>

#include <algorithm>
#include <chrono>
#include <filesystem>

#include "formats/follow/follower.h"
#include "formats/importer/import.h"
#include "formats/importer/input_files.h"
#include "formats/importer/rejects.h"
#include "formats/schema_json.h"
#include "tools/dbtool/commands/commands.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/open_database.h"
#include "tools/dbtool/progress_bar.h"
#include "tools/dbtool/signals.h"

namespace espalier::dbtool {
namespace {

namespace fs = std::filesystem;
using formats::ImportCounts;
using formats::ImportOptions;

/// Zero if the size of some file is unknown.
std::uint64_t total_bytes(std::span<const fs::path> files) {
  std::uint64_t bytes = 0;
  std::error_code error;
  for (const fs::path& file : files) {
    bytes += fs::file_size(file, error);
    if (error) return 0;
  }
  return bytes;
}

std::expected<formats::TimeOptions, Failure> time_options(const Arguments& arguments) {
  formats::TimeOptions options{.date_order = arguments.text("--date-order")};
  if (const std::optional<std::uint64_t> year = arguments.count("--year")) {
    if (*year < 1900 || *year > 9000) return wrong_usage("--year takes a year such as 2025");
    options.year = static_cast<int>(*year);
  }
  if (arguments.has("--timezone")) {
    Result<formats::TimeZone> zone = formats::TimeZone::load(arguments.text("--timezone"));
    if (!zone) return wrong_usage(zone.error().message());
    options.zone = std::make_shared<const formats::TimeZone>(*std::move(zone));
  }
  return options;
}

std::expected<formats::FormatOptions, Failure> format_options(const Arguments& arguments) {
  formats::FormatOptions options{
      .format = formats::input_format_named(arguments.text("--input-format")),
      .pattern = arguments.text("--pattern"),
      .multiline = arguments.has("--multiline"),
      .skip_lines = arguments.count("--skip-lines"),
      .encoding = arguments.text("--encoding")};
  options.times = TRY(time_options(arguments));
  if (arguments.has("--header") && arguments.has("--no-header")) {
    return wrong_usage("give --header or --no-header, not both");
  }
  if (arguments.has("--header") || arguments.has("--no-header"))
    options.header = arguments.has("--header");
  if (arguments.has("--delimiter")) {
    const std::string text = arguments.text("--delimiter");
    const bool tab = text == "tab" || text == "\\t";
    if (!tab && text.size() != 1)
      return wrong_usage("--delimiter takes one ASCII character, or 'tab'");
    options.delimiter = tab ? '\t' : text[0];
  }
  return options;
}

Result<formats::TypingOptions> typing_options(const Arguments& arguments) {
  using formats::DateOrder;
  using formats::DecimalMark;
  formats::TypingOptions options{.all_text = arguments.has("--all-text")};
  if (arguments.has("--schema")) {
    formats::SchemaFile file = TRY(formats::read_schema_file(arguments.text("--schema")));
    options.schema = std::move(file.schema);
    options.dictionaries = std::move(file.dictionaries);
  }
  if (const std::string order = arguments.text("--date-order"); !order.empty()) {
    options.conventions.date_order = order == "dmy" ? DateOrder::day_first : DateOrder::month_first;
    if (order == "ymd") options.conventions.date_order = DateOrder::year_first;
  }
  std::ranges::copy(arguments.all("--null"), std::back_inserter(options.nulls));
  if (const std::string mark = arguments.text("--decimal"); !mark.empty()) {
    options.conventions.decimal_mark = mark == "comma" ? DecimalMark::comma : DecimalMark::point;
  }
  return options;
}

void summarise(const ImportCounts& counts, const std::string& table,
               std::optional<std::uint64_t> stored, std::chrono::duration<double> elapsed) {
  say(fmt::format("{}: {}, {}, {} skipped (header or blank); {} in, {}{:.2f} s", table,
                  counted(counts.rows, "row"), counted(counts.rejects, "reject"),
                  counted(counts.skipped, "line"), readable_bytes(counts.bytes),
                  stored ? readable_bytes(*stored) + " stored, " : "", elapsed.count()));
  if (counts.continued > 0)
    say(fmt::format("Joined to the row before: {}.", counted(counts.continued, "line")));
  if (counts.known > 0) {
    say(fmt::format("Already imported: {} (--again imports them anew).",
                    counted(counts.known, "line")));
  }
  if (counts.replaced > 0) {
    say(fmt::format("Replaced, as the input has grown since: {}.",
                    counted(counts.replaced, "unfinished record")));
  }
  if (counts.recovered > 0) {
    say(fmt::format("Rejected before, and read with these options: {}.",
                    counted(counts.recovered, "row")));
  }
  if (counts.rejects > 0) {
    say(fmt::format("Rejected lines are in the table {}, each with its reason.",
                    formats::rejects_table_name(table)));
  }
}

Result<formats::ImportReport> import_with_progress(Database& database,
                                                   std::span<const fs::path> files,
                                                   ImportOptions options) {
  ProgressBar progress("Importing");
  const std::uint64_t total = total_bytes(files);
  options.stop = [&interrupted = catch_interrupts()] { return interrupted.load(); };
  options.on_progress = [&](std::uint64_t bytes, std::uint64_t rows) {
    progress.update(bytes, total, counted(rows, "row"));
  };
  options.on_note = [&](const std::string& note) {
    progress.clear();
    say("note: " + note);
  };
  return formats::import_files(database, files, options);
}

/// What became of the files for one table.
struct TableImport {
  std::string table;
  formats::ImportReport report;
  std::chrono::duration<double> elapsed;
};

/// With --split, --table is put before the name of each family.
Result<std::vector<TableImport>> import_groups(Database& database, const Arguments& arguments,
                                               const formats::InputFiles& inputs,
                                               ImportOptions options) {
  const std::string prefix = arguments.has("--table") ? options.table + '_' : "";
  options.optional_files = inputs.found;
  options.needs_table = !arguments.has("--split");
  std::vector<TableImport> imports;
  for (const formats::InputGroup& group : inputs.groups) {
    const auto start = std::chrono::steady_clock::now();
    if (!group.family.empty()) options.table = prefix + group.family;
    formats::ImportReport report = TRY(import_with_progress(database, group.files, options));
    const bool stops = !report.failures.empty() && (options.strict || catch_interrupts().load());
    imports.push_back({options.table, std::move(report), std::chrono::steady_clock::now() - start});
    if (stops) break;
  }
  return imports;
}

/// Prints the summaries and all failures but the last, which it returns.
Status report_imports(std::span<const TableImport> imports, const Arguments& arguments,
                      std::uint64_t stored) {
  const bool split = arguments.has("--split");
  std::vector<Error> failures;
  std::vector<std::string_view> as_values;
  for (const auto& [table, report, elapsed] : imports) {
    const ImportCounts& counts = report.counts;
    if ((report.failures.empty() && !split) || counts.rows + counts.rejects + counts.known > 0) {
      summarise(counts, table, split ? std::nullopt : std::optional(stored), elapsed);
    }
    if (report.has_table_formats && counts.rows > 0) as_values.push_back(table);
    failures.insert(failures.end(), report.failures.begin(), report.failures.end());
  }
  if (split) say(fmt::format("{} stored in all.", readable_bytes(stored)));
  if (!as_values.empty()) {
    say(fmt::format(
        "The values are kept{}, but not the exact bytes; --input-format lines keeps those.",
        split ? fmt::format(" in {}", fmt::join(as_values, ", ")) : ""));
  }
  if (failures.empty()) return {};
  for (const Error& error : std::span(failures).first(failures.size() - 1)) {
    say("dbtool import: " + error.message());
  }
  const std::string_view strict =
      split ? " (--strict: nothing was imported into this table or later ones)"
            : " (--strict: nothing was imported)";
  return fail(failures.back().code(), "{}{}", failures.back().message(),
              arguments.has("--strict") ? strict : "");
}

/// Runs until SIGINT or SIGTERM, which is how it is meant to end, so that is no failure.
Outcome follow_inputs(const Arguments& arguments, const formats::InputSelection& selection,
                      ImportOptions options) {
  if (options.strict || options.again) {
    return wrong_usage("--follow cannot be given with --strict or --again");
  }
  const auto start = std::chrono::steady_clock::now();
  const std::span<const std::string> names = arguments.all("FILE");
  const std::string prefix = arguments.has("--table") ? options.table + '_' : "";
  options.stop = [&interrupted = catch_interrupts()] { return interrupted.load(); };
  options.on_note = [](const std::string& note) { say("note: " + note); };
  const auto recovery = std::make_shared<ProgressBar>("Recovering");
  const std::unique_ptr<formats::Follower> follower = TRY(
      formats::Follower::open({.names = {names.begin(), names.end()},
                               .selection = selection,
                               .database = database_options(arguments, OpenMode::create, recovery),
                               .import = std::move(options),
                               .table_prefix = prefix}));
  recovery->clear();
  const Status followed = follower->run();
  const Status closed = follower->close();
  std::vector<TableImport> imports;
  for (const auto& [table, report] : follower->reports()) {
    imports.push_back({table, report, std::chrono::steady_clock::now() - start});
  }
  std::error_code error;
  const std::uintmax_t stored = fs::file_size(selection.database, error);
  TRY(report_imports(imports, arguments, error ? 0 : stored));
  return followed ? closed : followed;
}

Outcome import_inputs(const Arguments& arguments) {
  std::error_code ignored;
  const fs::path path = fs::absolute(arguments.text("DB"), ignored);
  const std::span<const std::string> names = arguments.all("FILE");
  formats::FormatOptions format = TRY(format_options(arguments));
  formats::TypingOptions typing = TRY(typing_options(arguments));
  const ImportOptions options{.table = arguments.has("--table")
                                           ? arguments.text("--table")
                                           : formats::default_table_name(names[0]),
                              .format = std::move(format),
                              .typing = std::move(typing),
                              .strict = arguments.has("--strict"),
                              .again = arguments.has("--again"),
                              .spool_folder = path.parent_path()};
  if (const Status valid = check_import_options(options); !valid)
    return wrong_usage(valid.error().message());
  const formats::InputSelection selection{.recursive = arguments.has("--recursive"),
                                          .split = arguments.has("--split"),
                                          .database = path};
  if (arguments.has("--follow")) return follow_inputs(arguments, selection, options);
  const formats::InputFiles inputs = TRY(formats::find_input_files(names, selection));
  for (const std::string& note : inputs.notes) say("note: " + note);
  if (inputs.groups.empty()) {
    return fail(ErrorCode::invalid_argument, "there is nothing to import: no file was found");
  }

  Database database = TRY(open_database(arguments, OpenMode::create));
  std::vector<TableImport> imports = TRY(import_groups(database, arguments, inputs, options));
  const auto closing = std::chrono::steady_clock::now();
  Status closed = database.wait_for_reclaim();
  if (closed) closed = database.close();
  imports.back().elapsed += std::chrono::steady_clock::now() - closing;
  const std::uintmax_t stored = fs::file_size(path, ignored);  // The file may have been removed.
  TRY(report_imports(imports, arguments, ignored ? 0 : stored));
  return closed;
}

}  // namespace

Command import_command() {
  static const std::string format_names = formats::input_format_names();
  return {
      .name = "import",
      .summary = "Loads logs, CSV or JSON Lines into a table; a second run adds only what is new",
      .example = "import site.esp access.log",
      .parameters =
          {database_parameter,
           {.name = "FILE",
            .help = "Files, plain, gzip, zstd, xz or bzip2; folders; or - for standard input",
            .occurs = Occurs::one_or_more},
           {.name = "--table",
            .help = "Default: the first file's name, up to its first dot",
            .value = "NAME"},
           {.name = "--follow",
            .help = "Go on as the files grow, rotate and appear, until a signal"},
           {.name = "--recursive", .help = "Take in the subfolders of a folder"},
           {.name = "--split", .help = "A table for each family of files, such as auth.log*"},
           {.name = "--input-format", .help = "Default: detected", .choices = format_names},
           {.name = "--pattern",
            .help = "Read each line by an RE2 expression; named groups are columns",
            .value = "REGEX"},
           {.name = "--multiline",
            .help = "Join lines that do not match --pattern to the row before"},
           {.name = "--schema",
            .help = "Names, types and storage, as 'dbtool schema' prints them",
            .value = "FILE"},
           {.name = "--all-text", .help = "Detect no types"},
           {.name = "--null",
            .help = "A further spelling of NULL, such as NA",
            .value = "TEXT",
            .occurs = Occurs::any},
           {.name = "--no-header", .help = "The first row of the CSV is data"},
           {.name = "--header",
            .help = "The first row names the columns, though it looks like data"},
           {.name = "--skip-lines",
            .help = "Lines above the CSV's header (default: detected)",
            .value = "N",
            .syntax = Syntax::count},
           {.name = "--delimiter", .help = "Of the CSV (default: detected)", .value = "CHAR"},
           {.name = "--encoding",
            .help = "An iconv name, such as windows-1251 (default: detected)",
            .value = "NAME"},
           {.name = "--date-order", .help = "How to read 01/02/03", .choices = "dmy|mdy|ymd"},
           {.name = "--decimal", .help = "How to read 1,234 and 1.234", .choices = "point|comma"},
           {.name = "--year",
            .help = "Of times that have none (default: from the file's own time)",
            .value = "N",
            .syntax = Syntax::count},
           {.name = "--timezone",
            .help = "Of times that have none, such as Europe/Paris or +02:00",
            .value = "ZONE"},
           {.name = "--strict",
            .help = "Fail on the first bad line, and leave the table as it was"},
           {.name = "--again", .help = "Import even the lines that were imported before"},
           cache_parameter},
      .run = import_inputs};
}

}  // namespace espalier::dbtool
