#include "capi/boundary.h"

#include <espalier/version.h>

#include <array>
#include <exception>
#include <limits>

namespace espalier::capi {
namespace {

/// Room for two paths and a sentence.
thread_local std::array<char, 10'000> last_message{};

/// Far more than any struct of options will ever have.
constexpr std::uint32_t most_option_bytes = 4096;

static_assert(ESPALIER_INVALID_ARGUMENT == static_cast<int>(ErrorCode::invalid_argument) &&
              ESPALIER_OUT_OF_MEMORY == static_cast<int>(ErrorCode::out_of_memory));

}  // namespace

espalier_status report(ErrorCode code, std::string_view message) noexcept {
  const std::size_t size = message.copy(last_message.data(), last_message.size() - 1);
  std::ranges::replace(std::span(last_message).first(size), '\0', '?');
  last_message[size] = '\0';
  return static_cast<espalier_status>(code);
}

espalier_status report_exception() noexcept {
  // No caller's code runs inside these calls, so an exception means that something has run out.
  try {
    throw;
  } catch (const std::bad_alloc&) {
    return report(ErrorCode::out_of_memory, "out of memory");
  } catch (const std::exception& exception) {
    return report(ErrorCode::out_of_memory, exception.what());
  } catch (...) {
    return report(ErrorCode::out_of_memory, "an unknown exception");
  }
}

Status require(const void* pointer, std::string_view what) {
  if (pointer != nullptr) return {};
  return fail(ErrorCode::invalid_argument, "the pointer to {} is null", what);
}

Status check_array(const void* first, std::size_t count, std::size_t element_bytes,
                   std::string_view what) {
  if (count > std::numeric_limits<std::ptrdiff_t>::max() / element_bytes) {
    return fail(ErrorCode::invalid_argument, "{} cannot have a length of {}", what, count);
  }
  return count == 0 ? Status() : require(first, what);
}

Result<std::string_view> view(espalier_bytes bytes, std::string_view what) {
  TRY(check_array(bytes.data, bytes.size, 1, what));
  return std::string_view(bytes.size == 0 ? "" : bytes.data, bytes.size);
}

Result<std::uint8_t> choice(std::int32_t given, std::int32_t first, std::int32_t last,
                            std::string_view what) {
  if (given >= first && given <= last) return static_cast<std::uint8_t>(given - first);
  return fail(ErrorCode::invalid_argument, "{} is not a known {}", given, what);
}

Status copy_options(const void* given, std::span<std::byte> known) {
  std::uint32_t size = 0;
  std::memcpy(&size, given, sizeof size);
  if (size == 0 || size % alignof(void*) != 0 || size > most_option_bytes) {
    return fail(ErrorCode::invalid_argument,
                "struct_size is {}, but must be the size of the options' struct", size);
  }
  const std::span bytes(static_cast<const std::byte*>(given), size);
  const std::size_t common = std::min(bytes.size(), known.size());
  if (std::ranges::any_of(bytes.subspan(common), [](std::byte b) { return b != std::byte{0}; })) {
    return fail(ErrorCode::invalid_argument, "an option is set that Espalier {} does not know",
                version());
  }
  std::ranges::copy(bytes.first(common), known.begin());
  return {};
}

}  // namespace espalier::capi

const char* espalier_message() { return espalier::capi::last_message.data(); }

const char* espalier_version() { return espalier::version().data(); }

espalier_bytes espalier_str(const char* string) {
  return espalier::capi::to_c(string == nullptr ? "" : string);
}
