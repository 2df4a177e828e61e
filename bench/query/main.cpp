// Espalier's side of the warm comparison in run.sh: one of its questions, within one process.
// It prints the median milliseconds, and writes the answer to NAME.espalier.
#include <espalier/espalier.h>
#include <fmt/format.h>

#include <algorithm>
#include <fstream>
#include <map>
#include <span>

#include "base/result.h"

namespace espalier {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t runs = 21;

std::map<std::string, AggregateOptions> questions() {
  const Aggregate count;
  const Aggregate bytes{Aggregate::Function::sum, "sc-bytes"};
  const Filter not_found = Filter::where("sc-status", Operator::equal, 404);
  const Filter old_browser = Filter::matching(
      "cs(User-Agent)", [](const Value& agent) { return agent.bytes().contains("MSIE+7"); });
  const Filter in_shop = Filter::matching(
      "cs-uri-stem", [](const Value& url) { return url.bytes().starts_with("/shop/"); });
  const Filter one_date = Filter::where("date", Operator::equal, Date(2009y / 8 / 2));
  const auto top_ten = [](AggregateOptions options) {
    options.order_by = 1;
    options.descending = true;
    options.limit = 10;
    return options;
  };
  return {{"urls", top_ten({.group_by = {"cs-uri-stem"}, .aggregates = {count}})},
          {"agents", {.filters = {not_found, old_browser}, .aggregates = {count}}},
          {"clients", top_ten({.filters = {in_shop}, .group_by = {"c-ip"}, .aggregates = {bytes}})},
          {"date", {.filters = {one_date}, .aggregates = {count, bytes}}}};
}

void save(const Answer& answer, const std::filesystem::path& path) {
  std::ofstream file(path);
  for (const Row& row : answer.rows) {
    for (std::size_t i = 0; i < row.size(); ++i) file << (i > 0 ? "," : "") << to_text(row[i]);
    file << '\n';
  }
}

Status measure(const std::filesystem::path& file, const std::string& name) {
  const std::map<std::string, AggregateOptions> all = questions();
  if (!all.contains(name)) return fail(ErrorCode::not_found, "there is no question '{}'", name);
  Database database = TRY(Database::open(file, {.mode = OpenMode::read_only}));
  const Table hits = TRY(database.open_table("hits"));
  std::vector<std::chrono::duration<double, std::milli>> times;
  Answer answer;
  while (times.size() < runs) {
    const auto start = std::chrono::steady_clock::now();
    Transaction txn = database.begin();
    answer = TRY(hits.aggregate(txn, all.at(name)));
    TRY(std::move(txn).commit());
    times.emplace_back(std::chrono::steady_clock::now() - start);
  }
  std::ranges::sort(times);
  fmt::print("{:.1f}\n", times[runs / 2].count());
  save(answer, name + ".espalier");
  return database.close();
}

}  // namespace
}  // namespace espalier

int main(int argc, char** argv) {
  const std::span words(argv, static_cast<std::size_t>(argc));
  if (words.size() != 3) {
    fmt::print(stderr, "Usage: bench-query DB NAME\n");
    return 2;
  }
  const espalier::Status status = espalier::measure(words[1], words[2]);
  if (!status) fmt::print(stderr, "bench-query: {}\n", status.error().message());
  return status ? 0 : 1;
}
