// Calls the functions that C callers pass in.
#pragma once

#include <espalier/interrupt.h>
#include <espalier/maintenance.h>

#include "bindings/c/boundary.h"

namespace espalier::capi {

/// Turns what a callback returned into the result of the step that called it.
[[nodiscard]] inline Status from_callback(espalier_status status) {
  if (status == ESPALIER_OK) return {};
  const bool is_error = status > ESPALIER_OK && status <= ESPALIER_OUT_OF_MEMORY;
  return fail(is_error ? static_cast<ErrorCode>(status) : ErrorCode::invalid_argument,
              "a callback returned the status {}", status);
}

[[nodiscard]] inline Progress read_progress(espalier_progress_handler handler, void* context) {
  if (handler == nullptr) return {};
  return [=](std::uint64_t done, std::uint64_t total) {
    return from_callback(handler(context, done, total));
  };
}

[[nodiscard]] inline std::function<Status()> read_interrupt_check(espalier_interrupt_check check,
                                                                  void* context) {
  if (check == nullptr) return {};
  return [=] { return from_callback(check(context)); };
}

}  // namespace espalier::capi
