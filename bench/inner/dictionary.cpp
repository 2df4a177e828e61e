// From a value to its id, as an insert does for each cell of a dictionary column.
#include <benchmark/benchmark.h>
#include <fmt/format.h>

#include <random>
#include <string>
#include <vector>

#include "base/checksum.h"
#include "engine/dictionary/value_cache.h"

namespace espalier::engine {
namespace {

void dictionary_lookup(benchmark::State& state) {
  const auto hashed = [](std::string_view value) { return HashedValue{1, checksum(value), value}; };
  ValueCache cache;
  std::vector<std::string> values;
  for (std::int64_t id = 1; id <= state.range(0); ++id) {
    cache.set(hashed(values.emplace_back(fmt::format("/articles/page-{}.html", id))), id);
  }
  constexpr std::size_t draws = 1 << 16;
  std::mt19937 random(1);
  std::vector<std::string_view> wanted(draws);
  for (std::string_view& value : wanted) value = values[random() % values.size()];

  const ValueCache::Reader reader(cache);
  std::size_t next = 0;
  for ([[maybe_unused]] auto round : state) {
    if (reader.find(hashed(wanted[next++ % draws])) == 0) {
      state.SkipWithError("a value is not in the cache");
      break;
    }
  }
}
BENCHMARK(dictionary_lookup)->ArgName("values")->Arg(1000)->Arg(100'000);

}  // namespace
}  // namespace espalier::engine
