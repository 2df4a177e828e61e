#include "bench/runner/job.h"

#include <fmt/format.h>
#include <ini.h>

#include <algorithm>
#include <initializer_list>
#include <optional>
#include <utility>

#include "base/result.h"
#include "bench/runner/records.h"
#include "tools/dbtool/arguments.h"

namespace espalier::bench {
namespace {

constexpr std::uint64_t mebibyte = 1 << 20;

/// The right side of KEY=VALUE. Each call reads it as one kind of value, or says what would do.
class Setting {
 public:
  explicit Setting(std::string_view text) : text_(text) {}

  Status count(std::uint64_t& out, std::uint64_t least, std::uint64_t most) const {
    return within(dbtool::parse_count(text_), out, least, most, "a whole number");
  }
  Status size(std::uint64_t& out, std::uint64_t least, std::uint64_t most) const {
    return within(dbtool::parse_size(text_), out, least, most, "a size (such as 64K), in bytes");
  }
  Status real(double& out, double least, double most) const {
    return within(dbtool::parse_real(text_), out, least, most, "a number");
  }
  Status seconds(double& out) const {
    const std::string_view digits = text_.substr(0, text_.size() - (text_.ends_with('s') ? 1 : 0));
    return within(dbtool::parse_real(digits), out, 0.0, 1e6, "seconds");
  }
  Status flag(bool& out) const { return choice(out, {{"0", false}, {"1", true}}); }
  Status text(std::string& out) const {
    out = text_;
    return {};
  }

  template <class T>
  Status choice(T& out, std::initializer_list<std::pair<std::string_view, T>> choices) const {
    std::string names;
    for (const auto& [name, value] : choices) {
      if (name == text_) {
        out = value;
        return {};
      }
      names.append(names.empty() ? "" : ", ").append(name);
    }
    return fail(ErrorCode::invalid_argument, "expected one of {}", names);
  }

 private:
  template <class T>
  static Status within(std::optional<T> number, T& out, T least, T most, std::string_view kind) {
    if (number && *number >= least && *number <= most) {
      out = *number;
      return {};
    }
    return fail(ErrorCode::invalid_argument, "expected {} from {} to {}", kind, least, most);
  }

  std::string_view text_;
};

Status set_work(Job& job, const Setting& value) {
  using enum Work;
  return value.choice(job.work, {{"write", write},
                                 {"randwrite", randwrite},
                                 {"read", read},
                                 {"randread", randread},
                                 {"randrw", randrw},
                                 {"compact", compact},
                                 {"sync", sync},
                                 {"import", import},
                                 {"insert", insert},
                                 {"lookup", lookup},
                                 {"query", query}});
}

Status set_distribution(Job& job, std::string_view text) {
  using enum Distribution;
  const std::size_t colon = text.find(':');
  TRY(Setting(text.substr(0, colon))
          .choice(job.distribution, {{"uniform", uniform},
                                     {"random", uniform},
                                     {"zipf", zipf},
                                     {"latest", latest},
                                     {"sequential", sequential}}));
  job.zipf_exponent = Job().zipf_exponent;
  if (colon == std::string_view::npos) return {};
  if (job.distribution != zipf && job.distribution != latest) {
    return fail(ErrorCode::invalid_argument, "only zipf and latest take an exponent");
  }
  return Setting(text.substr(colon + 1)).real(job.zipf_exponent, 0.01, 10);
}

Status set_isolation(Job& job, const Setting& value) {
  using enum Isolation;
  return value.choice(job.transaction.isolation, {{"snapshot", snapshot},
                                                  {"read_uncommitted", read_uncommitted},
                                                  {"read_committed", read_committed},
                                                  {"repeatable_read", repeatable_read},
                                                  {"serializable", serializable}});
}

Status set_durability(Job& job, const Setting& value) {
  using enum Durability;
  return value.choice(job.transaction.durability, {{"durable", durable}, {"relaxed", relaxed}});
}

Status set_key_shape(Job& job, const Setting& value) {
  using enum KeyShape;
  return value.choice(job.key_shape,
                      {{"decimal", decimal}, {"binary", binary}, {"sparse", sparse}});
}

Status set_question(Job& job, const Setting& value) {
  using enum Question;
  return value.choice(job.question,
                      {{"urls", urls}, {"errors", errors}, {"clients", clients}, {"hour", hour}});
}

Status set_measure(Job& job, const Setting& value) {
  using enum Measure;
  return value.choice(job.goal.measure, {{"speed", speed},
                                         {"size", size},
                                         {"memory", memory},
                                         {"commit_tail", commit_tail},
                                         {"none", none}});
}

Status set_rival(Job& job, std::string_view text) {
  for (const auto* known : {"best", "none", "lmdb", "rocksdb", "wiredtiger", "sqlite"}) {
    if (text == known) return Setting(text).text(job.goal.rival);
  }
  return fail(ErrorCode::invalid_argument, "expected best, none or the name of a peer");
}

Status set_key(Job& job, std::string_view key, std::string_view text) {
  const Setting value(text);
  if (key == "rw") return set_work(job, value);
  if (key == "records") return value.count(job.records, 1, most_records);
  if (key == "key_size") return value.size(job.key_size, 1, mebibyte);
  if (key == "key_shape") return set_key_shape(job, value);
  if (key == "value_size") return value.size(job.value_size, 0, 1024 * mebibyte);
  if (key == "compression_ratio") return value.real(job.compression_ratio, 1, 1000);
  if (key == "random_distribution") return set_distribution(job, text);
  if (key == "randseed") return value.count(job.seed, 0, UINT64_MAX);
  if (key == "rwmixread") return value.count(job.mix.read, 0, 100);
  if (key == "rwmixscan") return value.count(job.mix.scan, 0, 100);
  if (key == "rwmixinsert") return value.count(job.mix.insert, 0, 100);
  if (key == "rwmixmodify") return value.count(job.mix.modify, 0, 100);
  if (key == "scan_length") return value.count(job.scan_length, 1, most_records);
  if (key == "depth") return value.count(job.depth, 1, 65536);
  if (key == "question") return set_question(job, value);
  if (key == "numjobs") return value.count(job.threads, 1, 1000);
  if (key == "batch") return value.count(job.batch, 1, most_records);
  if (key == "runtime") return value.seconds(job.runtime);
  if (key == "operations") return value.count(job.operations, 0, std::uint64_t{1} << 48);
  if (key == "isolation") return set_isolation(job, value);
  if (key == "durability") return set_durability(job, value);
  if (key == "checkpoint_every") return value.seconds(job.checkpoint_every);
  if (key == "cache") return value.size(job.cache_bytes, mebibyte, mebibyte * mebibyte);
  if (key == "direct") return value.flag(job.direct);
  if (key == "fresh") return value.flag(job.fresh);
  if (key == "invalidate") return value.flag(job.invalidate);
  if (key == "batched") return value.flag(job.batched);
  if (key == "warm") return value.flag(job.warm);
  if (key == "measure") return set_measure(job, value);
  if (key == "relative_to") return value.text(job.goal.relative_to);
  if (key == "rival") return set_rival(job, text);
  if (key == "target") return value.real(job.goal.target, 0, 1e15);
  return fail(ErrorCode::invalid_argument, "unknown key; docs/benchmarks.md lists the keys");
}

/// A heading, a setting, or neither.
struct IniLine {
  std::optional<std::string> heading{};
  std::optional<std::pair<std::string, std::string>> setting{};
};

// inih is given a line at a time, for it tells its handler neither the number of a line nor of a
// section that has no settings. A nameless setting after the line draws out a heading's name.
std::optional<IniLine> parse_ini_line(std::string_view text) {
  const auto take = [](void* user, const char* section, const char* key, const char* value) {
    auto& line = *static_cast<IniLine*>(user);
    if (*section != '\0') line.heading = section;
    if (*key != '\0' || *value != '\0') line.setting.emplace(key, value);
    return 1;
  };
  IniLine line;
  if (ini_parse_string(fmt::format("{}\n=", text).c_str(), take, &line) != 0) return {};
  return line;
}

class JobReader {
 public:
  Status read_line(std::string_view text) {
    const std::optional<IniLine> line = parse_ini_line(text);
    if (!line) return fail(ErrorCode::invalid_argument, "expected [NAME] or KEY=VALUE");
    if (line->heading) return start_section(*line->heading);
    if (!line->setting) return {};
    if (section_ == nullptr) return fail(ErrorCode::invalid_argument, "no [section] comes before");
    return set_key(*section_, line->setting->first, line->setting->second);
  }

  std::vector<Job> jobs() && { return std::move(jobs_); }

 private:
  Status start_section(const std::string& name) {
    if (name == "global") {
      section_ = &global_;
    } else if (std::ranges::count(jobs_, name, &Job::name) > 0) {
      return fail(ErrorCode::invalid_argument, "an earlier job has this name");
    } else {
      section_ = &jobs_.emplace_back(global_);
      section_->name = name;
    }
    return {};
  }

  Job global_;
  std::vector<Job> jobs_;
  Job* section_ = nullptr;
};

/// What is wrong with the job's keys taken together, if anything.
std::optional<std::string_view> conflict(const Job& job, std::span<const Job> earlier) {
  const Mix& mix = job.mix;
  if (job.work == Work::randrw && mix.read + mix.scan + mix.insert + mix.modify > 100) {
    return "the rwmix keys add up to more than 100 (rwmixread is 50 unless set)";
  }
  if (job.records > Keys(job).capacity()) return "key_size is too small for so many records";
  if (job.work == Work::randread && job.depth > job.batch) return "depth is greater than batch";
  if (job.runtime > 0 && job.operations > 0) return "runtime and operations exclude each other";
  if (!job.goal.relative_to.empty() &&
      std::ranges::count(earlier, job.goal.relative_to, &Job::name) == 0) {
    return "relative_to names no earlier job";
  }
  if (!earlier.empty() && !job.fresh) {
    const Job& last = earlier.back();
    if (job.key_size != last.key_size || job.key_shape != last.key_shape) {
      return "its keys differ from those already stored, so it needs fresh=1";
    }
  }
  return {};
}

}  // namespace

Result<std::vector<Job>> parse_jobs(std::string_view text, std::string_view file,
                                    std::span<const std::string> overrides) {
  constexpr auto invalid = ErrorCode::invalid_argument;
  JobReader reader;
  for (std::size_t number = 1; !text.empty(); ++number) {
    const std::string_view line = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(line.size() + 1, text.size()));
    if (const Status read = reader.read_line(line); !read) {
      const std::string_view shown = line.substr(0, line.find('\r'));
      return fail(invalid, "{}:{}: {:?}: {}", file, number, shown, read.error().message());
    }
  }
  std::vector<Job> jobs = std::move(reader).jobs();
  if (jobs.empty()) return fail(invalid, "{} has no jobs", file);
  for (std::size_t i = 0; i < jobs.size(); ++i) {
    for (const std::string_view setting : overrides) {
      const std::size_t equals = setting.find('=');
      if (equals == setting.npos) return fail(invalid, "--set {}: expected KEY=VALUE", setting);
      const Status set = set_key(jobs[i], setting.substr(0, equals), setting.substr(equals + 1));
      if (!set) return fail(invalid, "--set {}: {}", setting, set.error().message());
    }
    if (const auto problem = conflict(jobs[i], std::span(jobs).first(i))) {
      return fail(invalid, "{}: [{}]: {}", file, jobs[i].name, *problem);
    }
  }
  return jobs;
}

}  // namespace espalier::bench
