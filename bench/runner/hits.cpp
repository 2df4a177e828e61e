#include "bench/runner/hits.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <tuple>

#include "bench/runner/random.h"

namespace espalier::bench {
namespace {

constexpr std::size_t draw_count = 1 << 15;

std::vector<std::uint16_t> draw_ranks(std::size_t count) {
  const Zipf zipf(count, 1);
  Random random(count);
  std::vector<std::uint16_t> draws(draw_count);
  for (std::uint16_t& draw : draws) draw = static_cast<std::uint16_t>(zipf(random));
  return draws;
}

}  // namespace

Hits::Hits() {
  for (int i = 0; i < 2500; ++i) clients_.push_back(fmt::format("10.0.{}.{}", i / 250, i % 250));
  for (int i = 0; i < 650; ++i) {
    urls_.push_back(fmt::format("{}page-{}.html", i % 3 == 0 ? shop_prefix : "/articles/", i));
  }
  for (int i = 0; i < 40; ++i) {
    agents_.push_back(fmt::format("Mozilla/5.0 (compatible; {} {}.0; Windows NT 6.1; en-US)",
                                  i % 4 == 0 ? old_browser : "Firefox", i));
  }
  client_draws_ = draw_ranks(clients_.size());
  url_draws_ = draw_ranks(urls_.size());
}

Hit Hits::at(std::uint64_t number) const {
  const std::uint64_t dice = noise(number);
  const std::size_t client = client_draws_[dice % draw_count];
  const std::size_t url = url_draws_[(dice >> 16) % draw_count];
  const bool found = (dice >> 32) % 32 > 0;
  return {.second = static_cast<std::int64_t>(number / 10),
          .client = clients_[client],
          .url = urls_[url],
          .status = found ? 200 : not_found_status,
          .bytes = static_cast<std::int64_t>(found ? noise(url) % 65536 : 512),
          .agent = agents_[client % agents_.size()]};
}

Ranking Hits::answer(Question question, std::uint64_t rows) const {
  std::map<std::string_view, std::int64_t> figures;
  if (question == Question::errors || question == Question::hour) figures[""] = 0;
  for (std::uint64_t number = 0; number < rows; ++number) {
    const Hit hit = at(number);
    switch (question) {
      case Question::urls: ++figures[hit.url]; break;
      case Question::errors:
        if (hit.status == not_found_status && hit.agent.contains(old_browser)) ++figures[""];
        break;
      case Question::clients:
        if (hit.url.starts_with(shop_prefix)) figures[hit.client] += hit.bytes;
        break;
      case Question::hour:
        if (hit.second < hour_end) figures[""] += hit.bytes;
        break;
    }
  }
  Ranking ranking(figures.begin(), figures.end());
  std::ranges::sort(ranking, [](const auto& a, const auto& b) {
    return std::tie(b.second, a.first) < std::tie(a.second, b.first);
  });
  ranking.resize(std::min(ranking.size(), ranking_length));
  return ranking;
}

}  // namespace espalier::bench
