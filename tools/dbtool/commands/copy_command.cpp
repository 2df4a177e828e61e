#include <filesystem>

#include "formats/importer/history_merge.h"
#include "tools/dbtool/commands/commands.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/open_database.h"
#include "tools/dbtool/progress_bar.h"

namespace espalier::dbtool {
namespace {

Outcome copy_afresh(const Arguments& arguments) {
  ProgressBar progress("Copying");
  CopyOptions options{.fill = TRY(fill_option(arguments)), .salvage = arguments.has("--salvage")};
  options.cache_bytes = arguments.size(cache_parameter.name).value_or(options.cache_bytes);
  if (const std::optional<std::uint64_t> level = arguments.count("--level")) {
    options.compression_level = static_cast<int>(*level);
  }
  options.on_progress = progress.watcher();
  const Result<CopyReport> report =
      copy_database(arguments.text("SRC"), arguments.text("DST"), options);
  progress.clear();
  if (!report) {
    const Error& error = report.error();
    if (error.code() == ErrorCode::already_exists)
      return fail(error.code(), "{}; --merge adds to it", error.message());
    if (error.code() != ErrorCode::corrupt || options.salvage) return std::unexpected(error);
    return fail(error.code(), "{}; --salvage copies what can be read", error.message());
  }
  for (const std::string& loss : report->losses) say("Lost from the copy: " + loss);
  say(fmt::format("{} and {} copied; {} before, {} after", counted(report->rows, "row"),
                  counted(report->entries, "key"), readable_bytes(report->source_bytes),
                  readable_bytes(report->copy_bytes)));
  return {};
}

std::string size_text(const std::string& path) {
  std::error_code error;
  const std::uintmax_t bytes = std::filesystem::file_size(path, error);
  return error ? "?" : readable_bytes(bytes);
}

Outcome copy_into(const Arguments& arguments) {
  const std::string target_path = arguments.text("DST");
  if (std::error_code error;
      std::filesystem::equivalent(arguments.text("SRC"), target_path, error)) {
    return fail(ErrorCode::invalid_argument, "a database cannot be merged into itself");
  }
  const std::string size_before = size_text(target_path);
  Database source = TRY(open_database(arguments, OpenMode::read_only, "SRC"));
  Database target = TRY(open_database(arguments, OpenMode::read_write, "DST"));
  ProgressBar progress("Merging");
  MergeOptions options{.on_progress = progress.watcher()};
  const std::string choice = arguments.text("--on-conflict");
  if (choice == "keep") options.existing_keys = OnConflict::keep;
  if (choice == "replace") options.existing_keys = OnConflict::replace;

  Transaction txn = target.begin({.isolation = Isolation::read_committed});
  const Result<MergeReport> report = formats::merge_with_history(source, txn, options);
  progress.clear();
  const Status ended = report ? std::move(txn).commit() : std::move(txn).rollback();
  const Status reclaimed = target.wait_for_reclaim();
  if (!report) {
    const Error& error = report.error();
    const bool is_key = error.code() == ErrorCode::duplicate && error.message().starts_with("tree");
    return fail(error.code(), "{}; nothing was merged{}", error.message(),
                is_key ? ". See --on-conflict" : "");
  }
  TRY(ended);
  if (const Status closed = reclaimed ? target.close() : reclaimed; !closed) {
    return fail(closed.error().code(), "all was merged, but then: {}", closed.error().message());
  }
  say(fmt::format("{} and {} merged, {} already there; {} before, {} after",
                  counted(report->rows, "row"), counted(report->entries, "key"),
                  counted(report->existing_keys, "key"), size_before, size_text(target_path)));
  return {};
}

Outcome copy(const Arguments& arguments) {
  if (!arguments.has("--merge")) {
    return arguments.has("--on-conflict") ? wrong_usage("--on-conflict needs --merge")
                                          : copy_afresh(arguments);
  }
  for (const char* option : {"--salvage", "--fill", "--level"}) {
    if (arguments.has(option))
      return wrong_usage(fmt::format("{} is for a new copy, not for --merge", option));
  }
  std::error_code error;
  return std::filesystem::exists(arguments.text("DST"), error) ? copy_into(arguments)
                                                               : copy_afresh(arguments);
}

}  // namespace

Command copy_command() {
  return {
      .name = "copy",
      .summary = "Writes a dense copy of a database that may be in use, or merges it into another",
      .example = "copy site.esp backup.esp",
      .parameters = {{.name = "SRC", .help = "The database to copy", .occurs = Occurs::once},
                     {.name = "DST", .help = "The file to make", .occurs = Occurs::once},
                     fill_parameter,
                     {.name = "--level",
                      .help = "The zstd level, from 1 to 22 (default 3)",
                      .value = "N",
                      .syntax = Syntax::count,
                      .least = 1,
                      .most = 22},
                     {.name = "--salvage", .help = "Go on past damage, and list what is lost"},
                     {.name = "--merge", .help = "Add to DST if it exists"},
                     {.name = "--on-conflict",
                      .help = "For a key that DST's tree has (default error)",
                      .choices = "error|keep|replace"},
                     cache_parameter},
      .run = copy};
}

}  // namespace espalier::dbtool
