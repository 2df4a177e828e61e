// A zstd dictionary is some typical bytes that both compression and decompression know beforehand,
// so that an image can refer to them as if they came before its own contents. It has nothing to do
// with the dictionary of a column. ZstdTrainer makes them, and SavedZstdDictionaries stores them.
//
// Each serves one *family* of pages, which the page codec defines. While it exists it has a
// *number*, by which images name it. Zero stands for no dictionary.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

struct ZSTD_CDict_s;
struct ZSTD_DDict_s;

namespace espalier::buffer {

inline constexpr std::uint32_t format_with_zstd_dictionaries = 2;
inline constexpr std::uint8_t max_zstd_dictionaries = 16;

/// It is immutable, so any number of threads may use it at once.
class ZstdDictionary {
 public:
  static constexpr std::size_t max_bytes = std::size_t{112} << 10;

  /// `content` must start with a zero byte, so that zstd takes it as it is and does not parse it.
  /// Without a compression level, the dictionary can only decompress.
  ZstdDictionary(std::uint8_t number, std::uint32_t family, std::string content,
                 std::optional<int> level);

  [[nodiscard]] std::uint8_t number() const { return number_; }
  [[nodiscard]] std::uint32_t family() const { return family_; }
  [[nodiscard]] const std::string& content() const { return content_; }
  [[nodiscard]] const ZSTD_CDict_s* for_compression() const { return compression_.get(); }
  [[nodiscard]] const ZSTD_DDict_s* for_decompression() const { return decompression_.get(); }

 private:
  struct Free {
    void operator()(ZSTD_CDict_s* dictionary) const;
    void operator()(ZSTD_DDict_s* dictionary) const;
  };
  std::uint8_t number_;
  std::uint32_t family_;
  std::string content_;
  std::unique_ptr<ZSTD_CDict_s, Free> compression_;
  std::unique_ptr<ZSTD_DDict_s, Free> decompression_;
};

using ZstdDictionaryPtr = std::shared_ptr<const ZstdDictionary>;

/// A store's dictionaries, by number. Thread-safe, and its mutex is innermost.
class ZstdDictionaryTable {
 public:
  /// Returns null if there is none with this number.
  [[nodiscard]] ZstdDictionaryPtr find(std::uint8_t number) const {
    if (number == 0 || number > max_zstd_dictionaries) return nullptr;
    const std::scoped_lock lock(mutex_);
    return dictionaries_[number - 1U];
  }
  void set(std::uint8_t number, ZstdDictionaryPtr dictionary) {
    const std::scoped_lock lock(mutex_);
    dictionaries_[number - 1U] = std::move(dictionary);
  }

 private:
  mutable std::mutex mutex_;
  std::array<ZstdDictionaryPtr, max_zstd_dictionaries> dictionaries_;
};

}  // namespace espalier::buffer
