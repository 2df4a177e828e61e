#include "bindings/c/boundary.h"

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
/// The same for an output, which may hold messages.
constexpr std::uint32_t most_output_bytes = 16384;

static_assert(ESPALIER_INVALID_ARGUMENT == static_cast<int>(ErrorCode::invalid_argument) &&
              ESPALIER_OUT_OF_MEMORY == static_cast<int>(ErrorCode::out_of_memory));

Result<std::uint32_t> read_struct_size(const void* given, std::uint32_t most,
                                       std::string_view whose) {
  std::uint32_t size = 0;
  std::memcpy(&size, given, sizeof size);
  if (size != 0 && size % alignof(void*) == 0 && size <= most) return size;
  return fail(ErrorCode::invalid_argument,
              "struct_size is {}, but must be the size of the {} struct", size, whose);
}

}  // namespace

void copy_message(std::string_view message, std::span<char> to) noexcept {
  const std::size_t size = message.copy(to.data(), to.size() - 1);
  std::ranges::replace(to.first(size), '\0', '?');
  to[size] = '\0';
}

espalier_status report(ErrorCode code, std::string_view message) noexcept {
  copy_message(message, last_message);
  return static_cast<espalier_status>(code);
}

espalier_status report_exception() noexcept {
  // The caller's callbacks are C, and do not throw, so an exception means that some resource has
  // run out, such as threads. call() has already dealt with std::bad_alloc.
  try {
    throw;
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
  const std::uint32_t size = TRY(read_struct_size(given, most_option_bytes, "options'"));
  const std::span bytes(static_cast<const std::byte*>(given), size);
  const std::size_t common = std::min(bytes.size(), known.size());
  if (std::ranges::any_of(bytes.subspan(common), [](std::byte b) { return b != std::byte{0}; })) {
    return fail(ErrorCode::invalid_argument, "an option is set that Espalier {} does not know",
                version());
  }
  std::ranges::copy(bytes.first(common), known.begin());
  return {};
}

Result<std::span<std::byte>> clear_output(void* output) {
  const std::uint32_t size = TRY(read_struct_size(output, most_output_bytes, "output's"));
  const auto members = std::span(static_cast<std::byte*>(output), size).subspan(sizeof size);
  std::ranges::fill(members, std::byte{0});
  return members;
}

}  // namespace espalier::capi

const char* espalier_message() { return espalier::capi::last_message.data(); }

const char* espalier_version() { return espalier::version().data(); }

espalier_bytes espalier_str(const char* string) {
  return espalier::capi::to_c(string == nullptr ? "" : string);
}
