#include "tools/dbtool/progress_bar.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <tuple>
#include <utility>

#include "formats/values/text.h"
#include "tools/dbtool/console.h"
#include "tools/dbtool/signals.h"

namespace espalier::dbtool {
namespace {

constexpr std::size_t bar_width = 20;

std::size_t terminal_width() {
  winsize window{};
  const bool known = ::ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 0;
  return known ? window.ws_col : 80;
}

// Truncates the line to the terminal's width, because a wrapped line could not be overwritten.
void draw(std::string line) {
  const std::size_t width = terminal_width();
  while (!formats::is_utf8(line) || formats::display_width(line) >= width) line.pop_back();
  std::ignore = formats::descriptor_sink(STDERR_FILENO)("\r" + line + "\x1b[K");
}

}  // namespace

ProgressBar::ProgressBar(std::string_view label)
    : label_(formats::printable(label)), enabled_(::isatty(STDERR_FILENO) == 1) {}

void ProgressBar::update(std::uint64_t done, std::uint64_t total, std::string_view note) {
  if (!enabled_) return;
  const Clock::time_point now = Clock::now();
  if (now < next_draw_) return;
  next_draw_ = now + std::chrono::milliseconds(100);

  std::string line = label_;
  if (total > 0) {
    const double share = std::min(1.0, static_cast<double>(done) / static_cast<double>(total));
    const std::string filled(static_cast<std::size_t>(share * bar_width), '#');
    line += fmt::format(" [{:.<{}}] {:3}%", filled, bar_width, static_cast<int>(share * 100));
  }
  const double seconds = std::chrono::duration<double>(now - start_).count();
  const auto rate = static_cast<std::uint64_t>(static_cast<double>(done) / seconds);
  draw(fmt::format("{}  {}  {}/s  {}", line, readable_bytes(done), readable_bytes(rate),
                   formats::printable(note)));
  drawn_ = true;
}

Progress ProgressBar::watcher() {
  catch_interrupts();
  return [this](std::uint64_t done, std::uint64_t total) {
    update(done, total);
    return check_interrupt();
  };
}

void ProgressBar::clear() {
  if (std::exchange(drawn_, false)) draw("");
}

}  // namespace espalier::dbtool
