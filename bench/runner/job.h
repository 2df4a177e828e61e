// Job files. docs/benchmarks.md describes every key.
#pragma once

#include <espalier/error.h>
#include <espalier/transaction.h>

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace espalier::bench {

enum class Work : std::uint8_t {
  write,
  randwrite,
  read,
  randread,
  randrw,
  compact,
  sync,
  import,
  insert,
  lookup,
  query
};
enum class Question : std::uint8_t { urls, errors, clients, hour };
enum class Distribution : std::uint8_t { uniform, zipf, latest, sequential, shuffled };
enum class KeyShape : std::uint8_t { decimal, binary, sparse };
enum class Measure : std::uint8_t { speed, size, memory, commit_tail, none };

/// Percentages of the requests of a `randrw` job. The rest are updates.
struct Mix {
  std::uint64_t read = 50;
  std::uint64_t scan = 0;
  std::uint64_t insert = 0;
  std::uint64_t modify = 0;
};

/// How a comparison judges a job.
struct Goal {
  Measure measure = Measure::speed;
  std::string relative_to{};   ///< An earlier job, by whose figure each engine's is divided.
  std::string rival = "best";  ///< Or an engine, or "none".
  double target = 0;           ///< Zero if there is none.
};

struct Job {
  std::string name;
  Work work = Work::read;

  std::uint64_t records = 1'000'000;
  std::uint64_t key_size = 16;
  KeyShape key_shape = KeyShape::decimal;
  std::uint64_t value_size = 100;
  double compression_ratio = 2;

  Distribution distribution = Distribution::uniform;
  double zipf_exponent = 0.99;
  std::uint64_t seed = 0;
  Mix mix{};
  std::uint64_t scan_length = 100;
  std::uint64_t depth = 1;
  Question question = Question::urls;

  std::uint64_t threads = 1;
  std::uint64_t batch = 1000;
  double runtime = 0;            ///< In seconds. Zero means until `operations` are done.
  std::uint64_t operations = 0;  ///< Zero means one for each record.
  TransactionOptions transaction{};
  double checkpoint_every = 0;

  std::uint64_t cache_bytes = std::uint64_t{1} << 30;
  bool direct = false;
  bool fresh = false;
  bool invalidate = false;
  bool warm = false;
  bool batched = true;

  Goal goal{};

  [[nodiscard]] bool only_writes() const {
    return work == Work::write || work == Work::randwrite || work == Work::import ||
           work == Work::insert;
  }
  [[nodiscard]] bool on_table() const { return work >= Work::import; }
};

/// `file` is for messages. Each of `overrides` is KEY=VALUE, and holds for every job.
[[nodiscard]] Result<std::vector<Job>> parse_jobs(std::string_view text, std::string_view file,
                                                  std::span<const std::string> overrides = {});

}  // namespace espalier::bench
