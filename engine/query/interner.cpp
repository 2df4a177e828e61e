#include "engine/query/interner.h"

#include "base/bytes.h"
#include "base/checksum.h"

namespace espalier::engine {

std::uint32_t Interner::intern(std::string_view bytes) {
  return intern(bytes, static_cast<std::uint32_t>(checksum(bytes)));
}

void Interner::intern_all(std::string_view strings, std::span<std::uint32_t> numbers) {
  if (slots_.empty()) grow();
  const std::size_t length = strings.size() / numbers.size();
  const auto string = [&](std::size_t i) { return strings.substr(i * length, length); };
  const std::span hashes = numbers;
  for (std::size_t i = 0; i < hashes.size(); ++i) {
    hashes[i] = static_cast<std::uint32_t>(checksum(string(i)));
  }
  for (const std::uint32_t hash : hashes) {
    const std::uint32_t likely = slots_[hash & (slots_.size() - 1)].number_after;
    __builtin_prefetch(&bytes_[ends_[std::max(likely, 1U) - 1]]);
  }
  for (std::size_t i = 0; i < numbers.size(); ++i) numbers[i] = intern(string(i), hashes[i]);
}

inline std::size_t Interner::slot_of(std::string_view bytes, std::uint32_t hash) const {
  const std::size_t mask = slots_.size() - 1;
  std::size_t at = hash & mask;
  for (; slots_[at].number_after != 0; at = (at + 1) & mask) {
    if (slots_[at].hash == hash && same_bytes((*this)[slots_[at].number_after - 1], bytes)) break;
  }
  return at;
}

std::optional<std::uint32_t> Interner::find(std::string_view bytes) const {
  if (slots_.empty()) return std::nullopt;
  const Slot& slot = slots_[slot_of(bytes, static_cast<std::uint32_t>(checksum(bytes)))];
  if (slot.number_after == 0) return std::nullopt;
  return slot.number_after - 1;
}

std::uint32_t Interner::intern(std::string_view bytes, std::uint32_t hash) {
  if (2 * size() >= slots_.size()) grow();
  const std::size_t at = slot_of(bytes, hash);
  if (slots_[at].number_after != 0) return slots_[at].number_after - 1;
  bytes_ += bytes;
  ends_.push_back(bytes_.size());
  slots_[at] = {hash, static_cast<std::uint32_t>(size())};
  return slots_[at].number_after - 1;
}

void Interner::grow() {
  std::vector<Slot> larger(std::max<std::size_t>(16, 2 * slots_.size()));
  const std::size_t mask = larger.size() - 1;
  for (const Slot& slot : slots_) {
    if (slot.number_after == 0) continue;
    std::size_t at = slot.hash & mask;
    while (larger[at].number_after != 0) at = (at + 1) & mask;
    larger[at] = slot;
  }
  slots_ = std::move(larger);
}

std::size_t Interner::memory_bytes() const {
  return (slots_.size() * sizeof(Slot)) + bytes_.capacity() +
         (ends_.capacity() * sizeof(std::size_t));
}

}  // namespace espalier::engine
