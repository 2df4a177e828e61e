#include "bindings/python/native/guarded_source.h"

#include <cerrno>
#include <chrono>
#include <new>
#include <thread>

namespace espalier::python {
namespace {

// These belong to the process, as its exit does, and have no destructors that could run meanwhile.
std::atomic<bool> sources_are_stopped = false;
std::atomic<int> threads_in_sources = 0;
std::atomic<pid_t> counted_in = 0;      // A forked child inherits the count, but not the threads.
thread_local bool is_admitted = false;  // It is within a source already, or has stopped the others.

/// Runs a callback of a source, unless sources have been stopped. The thread counts itself before
/// it looks, and stop_sources() does the reverse, so at least one of them sees the other.
template <class Callback>
auto call_source(const Callback& callback) {
  if (is_admitted) return sleeping_if_unwound(callback);
  counted_in = ::getpid();
  ++threads_in_sources;
  if (sources_are_stopped) {
    --threads_in_sources;
    const WithoutGil without_gil;
    while (true) ::pause();
  }
  is_admitted = true;
  const AtExit leave([] {
    is_admitted = false;
    --threads_in_sources;
  });
  return sleeping_if_unwound(callback);
}

ArrowArrayStream& source_behind(ArrowArrayStream* guarded) {
  return *static_cast<ArrowArrayStream*>(guarded->private_data);
}

void release_guarded_batch(ArrowArray* guarded) {
  const std::unique_ptr<ArrowArray> batch(static_cast<ArrowArray*>(guarded->private_data));
  call_source([&] { batch->release(batch.get()); });
  guarded->release = nullptr;
}

int get_guarded_batch(ArrowArrayStream* guarded, ArrowArray* out) {
  std::unique_ptr<ArrowArray> batch(new (std::nothrow) ArrowArray());
  if (!batch) return ENOMEM;
  ArrowArrayStream& source = source_behind(guarded);
  if (const int error = call_source([&] { return source.get_next(&source, batch.get()); })) {
    return error;
  }
  *out = *batch;
  if (out->release == nullptr) return 0;
  out->release = release_guarded_batch;
  out->private_data = batch.release();
  return 0;
}

int get_guarded_schema(ArrowArrayStream* guarded, ArrowSchema* out) {
  ArrowArrayStream& source = source_behind(guarded);
  return call_source([&] { return source.get_schema(&source, out); });
}

const char* get_guarded_error(ArrowArrayStream* guarded) {
  ArrowArrayStream& source = source_behind(guarded);
  return source.get_last_error(&source);
}

}  // namespace

GuardedSource::GuardedSource(ArrowArrayStream& offered)
    : source_(std::exchange(offered, {})),
      guarded_{.get_schema = source_.get_schema != nullptr ? get_guarded_schema : nullptr,
               .get_next = source_.get_next != nullptr ? get_guarded_batch : nullptr,
               .get_last_error = source_.get_last_error != nullptr ? get_guarded_error : nullptr,
               .release = [](ArrowArrayStream* guarded) { guarded->release = nullptr; },
               .private_data = &source_} {}

GuardedSource::~GuardedSource() {
  call_source([this] { source_.release(&source_); });
}

void stop_sources() {
  using Clock = std::chrono::steady_clock;
  const WithoutGil without_gil;
  is_admitted = true;
  sources_are_stopped = true;
  const Clock::time_point deadline = Clock::now() + std::chrono::seconds(2);
  while (threads_in_sources > 0 && counted_in == ::getpid() && Clock::now() < deadline) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

}  // namespace espalier::python
