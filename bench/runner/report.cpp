#include "bench/runner/report.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <array>
#include <vector>

namespace espalier::bench {
namespace {

/// In the first unit, of ones a thousand times apart, that needs no more than three digits.
std::string scaled(double number, const std::array<std::string_view, 4>& units) {
  std::size_t unit = 0;
  for (; number >= 999.5 && unit + 1 < units.size(); ++unit) number /= 1000;
  const int decimals = number >= 99.95 || number == 0 ? 0 : number >= 9.995 ? 1 : 2;
  return fmt::format("{:.{}f}{}", number, decimals, units[unit]);
}

std::string as_bytes(std::uint64_t bytes) {
  return scaled(static_cast<double>(bytes), {" B", " kB", " MB", " GB"});
}

std::string latency_line(std::string_view title, const Latency& latency) {
  if (latency.samples == 0) return {};
  const auto show = [](std::uint64_t time) { return as_duration(static_cast<double>(time)); };
  return fmt::format("  {:<8} p50 {}, p99 {}, p99.9 {}, max {}; {} samples\n", title,
                     show(latency.p50), show(latency.p99), show(latency.p999), show(latency.max),
                     latency.samples);
}

std::string latency_json(const Latency& latency) {
  return fmt::format(R"({{"p50": {}, "p99": {}, "p99.9": {}, "max": {}, "samples": {}}})",
                     latency.p50, latency.p99, latency.p999, latency.max, latency.samples);
}

std::string outcome_json(const Job& job, const Outcome& outcome) {
  std::vector<std::string> members;
  const auto add = [&](std::string_view name, const auto& value) {
    members.push_back(fmt::format("      \"{}\": {}", name, value));
  };
  add("name", as_json_string(job.name));
  add("ops_per_second", outcome.ops_per_second());
  add("operations", outcome.operations);
  add("retries", outcome.retries);
  add("seconds", outcome.seconds);
  add("settle_seconds", outcome.settle_seconds);
  add("cpu_seconds", outcome.usage.cpu_seconds);
  add("latency_ns", latency_json(outcome.latency));
  add("commit_latency_ns", latency_json(outcome.commit_latency));
  add("stored_bytes", outcome.stored_bytes);
  add("written_bytes", outcome.usage.written_bytes);
  add("write_amplification", outcome.write_amplification());
  add("read_bytes", outcome.usage.read_bytes);
  add("kernel_cache", outcome.kernel_cache);
  add("file_bytes", outcome.files.data_bytes);
  add("log_bytes", outcome.files.log_bytes);
  add("peak_memory_bytes", outcome.peak_memory_bytes);
  return fmt::format("    {{\n{}\n    }}", fmt::join(members, ",\n"));
}

}  // namespace

std::string with_prefix(double number) { return scaled(number, {"", "k", "M", "G"}); }

std::string as_duration(double nanoseconds) {
  return scaled(nanoseconds, {" ns", " us", " ms", " s"});
}

std::string as_json_string(std::string_view text) {
  std::string out = "\"";
  for (const char c : text) {
    if (c == '"' || c == '\\' || static_cast<unsigned char>(c) < ' ') {
      out += fmt::format("\\u{:04x}", static_cast<int>(c));
    } else {
      out += c;
    }
  }
  return out + '"';
}

std::string outcome_text(const Job& job, const Outcome& outcome) {
  std::string text =
      fmt::format("{}: {} ops/s; {} operations in {:.2f} s, {} retries, {:.2f} s of CPU\n",
                  job.name, with_prefix(outcome.ops_per_second()), outcome.operations,
                  outcome.seconds, outcome.retries, outcome.usage.cpu_seconds);
  text += latency_line("latency", outcome.latency);
  text += latency_line("commit", outcome.commit_latency);
  text +=
      fmt::format("  {:<8} read {}{}, written {}", "disk", as_bytes(outcome.usage.read_bytes),
                  outcome.kernel_cache ? "" : " (direct)", as_bytes(outcome.usage.written_bytes));
  if (outcome.stored_bytes > 0) {
    text += fmt::format(", {:.2f} per byte stored; settled in {:.2f} s",
                        outcome.write_amplification(), outcome.settle_seconds);
  }
  return text + fmt::format("\n  {:<8} files {}, logs {}, peak memory {} MiB\n", "space",
                            as_bytes(outcome.files.data_bytes), as_bytes(outcome.files.log_bytes),
                            outcome.peak_memory_bytes >> 20);
}

std::string run_json(const Engine& engine, std::span<const Job> jobs,
                     std::span<const Outcome> outcomes) {
  std::vector<std::string> objects;
  objects.reserve(outcomes.size());
  for (std::size_t i = 0; i < outcomes.size(); ++i) {
    objects.push_back(outcome_json(jobs[i], outcomes[i]));
  }
  return fmt::format("{{\n  \"engine\": {},\n  \"version\": {},\n  \"jobs\": [\n{}\n  ]\n}}",
                     as_json_string(engine.name), as_json_string(engine.version),
                     fmt::join(objects, ",\n"));
}

}  // namespace espalier::bench
