#include <algorithm>
#include <chrono>
#include <filesystem>

#include "formats/importer/import.h"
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

/// "logs/access.log.2.gz" gives "access", so that rotated files go to one table.
std::string default_table_name(const fs::path& input) {
  if (input == "-") return "stdin";
  std::error_code ignored;
  const fs::path full = fs::absolute(input, ignored).lexically_normal();
  const std::string name = full.has_filename() ? full.filename() : full.parent_path().filename();
  return name.substr(0, name.find('.', 1));
}

/// A folder stands for the files in it, by name, but for hidden ones and the database's own.
Result<std::vector<fs::path>> files_in(const fs::path& folder, const fs::path& database) {
  std::vector<fs::path> files;
  std::error_code error;
  std::error_code ignored;
  const bool holds_database = fs::equivalent(folder, database.parent_path(), ignored);
  for (fs::directory_iterator entry(folder, error); !error && entry != fs::directory_iterator();
       entry.increment(error)) {
    const std::string name = entry->path().filename();
    const std::string own = database.filename();
    const bool is_set_aside_log = name.starts_with("espalier-") && name.ends_with("-log");
    const bool is_own = holds_database && (name == own || name == own + "-log" || is_set_aside_log);
    if (!name.starts_with('.') && !is_own && entry->is_regular_file(ignored))
      files.push_back(entry->path());
  }
  if (error) return fail(ErrorCode::io, "cannot read {}: {}", folder.native(), error.message());
  std::ranges::sort(files);
  return files;
}

struct Inputs {
  std::vector<fs::path> files;
  std::uint64_t bytes = 0;  ///< Zero if unknown.
};

Result<Inputs> find_inputs(std::span<const std::string> names, const fs::path& database) {
  Inputs inputs;
  std::error_code error;
  for (const std::string& name : names) {
    if (fs::is_directory(name, error)) {
      std::ranges::move(TRY(files_in(name, database)), std::back_inserter(inputs.files));
    } else if (error && name != "-" && names.size() == 1) {
      return fail(ErrorCode::not_found, "{}: cannot open: {}", name, error.message());
    } else {
      inputs.files.emplace_back(name);
    }
  }
  for (const fs::path& file : inputs.files) {
    inputs.bytes += fs::file_size(file, error);
    if (error) return Inputs{std::move(inputs.files)};
  }
  return inputs;
}

std::expected<formats::FormatOptions, Failure> format_options(const Arguments& arguments) {
  formats::FormatOptions options{
      .format = formats::input_format_named(arguments.text("--input-format")),
      .pattern = arguments.text("--pattern"),
      .multiline = arguments.has("--multiline"),
      .skip_lines = arguments.count("--skip-lines"),
      .encoding = arguments.text("--encoding")};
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
  if (arguments.has("--schema"))
    options.schema = TRY(formats::read_schema_file(arguments.text("--schema")));
  if (const std::string order = arguments.text("--date-order"); !order.empty()) {
    options.conventions.date_order = order == "dmy" ? DateOrder::day_first : DateOrder::month_first;
  }
  if (const std::string mark = arguments.text("--decimal"); !mark.empty()) {
    options.conventions.decimal_mark = mark == "comma" ? DecimalMark::comma : DecimalMark::point;
  }
  return options;
}

void summarise(const ImportCounts& counts, const std::string& table, std::uint64_t stored,
               std::chrono::duration<double> elapsed) {
  say(fmt::format("{}: {}, {}, {} skipped (header or blank); {} in, {} stored, {:.2f} s", table,
                  counted(counts.rows, "row"), counted(counts.rejects, "reject"),
                  counted(counts.skipped, "line"), readable_bytes(counts.bytes),
                  readable_bytes(stored), elapsed.count()));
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
  if (counts.rejects > 0) {
    say(fmt::format("Rejected lines are in the table {}, each with its reason.",
                    formats::rejects_table_name(table)));
  }
}

Result<formats::ImportReport> import_with_progress(Database& database, const Inputs& inputs,
                                                   ImportOptions options) {
  ProgressBar progress("Importing");
  options.stop = [&interrupted = catch_interrupts()] { return interrupted.load(); };
  options.on_progress = [&](std::uint64_t bytes, std::uint64_t rows) {
    progress.update(bytes, inputs.bytes, counted(rows, "row"));
  };
  options.on_note = [&](const std::string& note) {
    progress.clear();
    say("note: " + note);
  };
  return formats::import_files(database, inputs.files, options);
}

Outcome import_inputs(const Arguments& arguments) {
  const auto start = std::chrono::steady_clock::now();
  std::error_code ignored;
  const fs::path path = fs::absolute(arguments.text("DB"), ignored);
  const std::span<const std::string> names = arguments.all("FILE");
  formats::FormatOptions format = TRY(format_options(arguments));
  formats::TypingOptions typing = TRY(typing_options(arguments));
  const ImportOptions options{
      .table = arguments.has("--table") ? arguments.text("--table") : default_table_name(names[0]),
      .format = std::move(format),
      .typing = std::move(typing),
      .strict = arguments.has("--strict"),
      .again = arguments.has("--again"),
      .spool_folder = path.parent_path()};
  if (const Status valid = check_import_options(options); !valid)
    return wrong_usage(valid.error().message());
  const Inputs inputs = TRY(find_inputs(names, path));

  Database database = TRY(open_database(arguments, OpenMode::create));
  const formats::ImportReport report = TRY(import_with_progress(database, inputs, options));
  Status closed = database.wait_for_reclaim();
  if (closed) closed = database.close();

  const ImportCounts& counts = report.counts;
  if (report.failures.empty() || counts.rows + counts.rejects + counts.known > 0) {
    summarise(counts, options.table, fs::file_size(path, ignored),
              std::chrono::steady_clock::now() - start);
  }
  if (report.failures.empty()) return closed;
  for (const Error& error : std::span(report.failures).first(report.failures.size() - 1)) {
    say("dbtool import: " + error.message());
  }
  const Error& last = report.failures.back();
  return fail(last.code(), "{}{}", last.message(),
              options.strict ? " (--strict: nothing was imported)" : "");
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
            .help = "Files, plain, gzip or zstd; folders; or - for standard input",
            .occurs = Occurs::one_or_more},
           {.name = "--table",
            .help = "Default: the first file's name, up to its first dot",
            .value = "NAME"},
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
           {.name = "--date-order", .help = "How to read 01/02/2024", .choices = "dmy|mdy"},
           {.name = "--decimal", .help = "How to read 1,234 and 1.234", .choices = "point|comma"},
           {.name = "--strict",
            .help = "Fail on the first bad line, and leave the table as it was"},
           {.name = "--again", .help = "Import even the lines that were imported before"},
           cache_parameter},
      .run = import_inputs};
}

}  // namespace espalier::dbtool
