#include "bindings/python/native/call.h"

#include <chrono>
#include <utility>

namespace espalier::python {
namespace {

// The library's callbacks, and the consumers of streams, have no other way to find these.
thread_local Call* innermost_call = nullptr;
thread_local std::chrono::steady_clock::time_point next_signal_check;

/// PyGILState_Check() will not do, for it always says yes once there has been a subinterpreter.
bool holds_gil() {
  if (Py_IsInitialized() == 0) return false;
  PyThreadState* const own = PyGILState_GetThisThreadState();
#if PY_VERSION_HEX >= 0x030D0000
  return own != nullptr && own == PyThreadState_GetUnchecked();
#else
  return own != nullptr && own == _PyThreadState_UncheckedGet();
#endif
}

/// Takes over the reference. It has the signature that Py_AddPendingCall() wants.
int raise_exception(void* exception) {
  const nb::object owned = nb::steal(static_cast<PyObject*>(exception));
  PyErr_SetObject(owned.type().ptr(), owned.ptr());
  return -1;
}

}  // namespace

// While the interpreter shuts down the GIL is kept, for no other thread can have it any more.
WithoutGil::WithoutGil() : state_(holds_gil() ? PyEval_SaveThread() : nullptr) {}

void WithoutGil::end() {
  if (state_ == nullptr) return;
  sleeping_if_unwound([this] { PyEval_RestoreThread(std::exchange(state_, nullptr)); });
}

Call::Call(const void* connection, const void* session)
    : connection_(connection), session_(session), outer_(std::exchange(innermost_call, this)) {}

Call::~Call() {
  innermost_call = outer_;
  if (raised_ == nullptr) return;
  if (outer_ != nullptr && outer_->raised_ == nullptr) {
    outer_->raised_ = raised_;
  } else {
    Py_AddPendingCall(raise_exception, raised_);
  }
}

void Call::finish() {
  without_gil_.end();
  if (raised_ == nullptr) return;
  raise_exception(std::exchange(raised_, nullptr));
  throw nb::python_error();
}

bool Call::is_interrupting(const void* used) {
  for (const Call* call = innermost_call; call != nullptr; call = call->outer_) {
    if (call->in_handlers_ && (call->connection_ == used || call->session_ == used)) return true;
  }
  return false;
}

Status Call::check_signals() {
  Call* const call = innermost_call;
  if (call == nullptr) return {};
  if (const auto now = std::chrono::steady_clock::now();
      call->raised_ == nullptr && now >= next_signal_check) {
    next_signal_check = now + std::chrono::milliseconds(50);
    if (::gettid() == ::getpid() && Py_IsInitialized() != 0) call->run_handlers();
  }
  if (call->raised_ == nullptr) return {};
  return fail(ErrorCode::closed, "the call was interrupted by a signal");
}

void Call::run_handlers() {
  const PyGILState_STATE gil = PyGILState_Ensure();
  in_handlers_ = true;
  if (PyErr_Occurred() == nullptr && PyErr_CheckSignals() != 0) {
    raised_ = nb::python_error().value().inc_ref().ptr();
  }
  in_handlers_ = false;
  PyGILState_Release(gil);
}

}  // namespace espalier::python
