#include "base/io/private_descriptor.h"

#include <fcntl.h>
#include <poll.h>
#include <pthread.h>

#include <array>
#include <mutex>

#include "base/io/descriptor.h"

namespace espalier {
namespace {

/// The list of open private descriptors. It has to be global, because handlers for fork() take no
/// argument. It allocates nothing, so that the handlers are safe in the child of a threaded
/// process.
struct ForkRegistry {
  std::mutex mutex;  // Held across an open and across a fork, so that no descriptor is missed.
  PrivateDescriptor* first = nullptr;
  bool has_handlers = false;
  std::array<int, 2> pipe{-1, -1};  // During a fork. The child closes it once it has let go.
};

ForkRegistry& fork_registry() {
  static constinit ForkRegistry registry;
  return registry;
}

int open_above_standard_streams(int folder, const char* name, int flags, mode_t mode) {
  const int number = uninterrupted([&] { return ::openat(folder, name, flags | O_CLOEXEC, mode); });
  if (number < 0 || number > STDERR_FILENO) return number;
  const Descriptor low(number);
  return ::fcntl(number, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
}

/// Makes a descriptor refer to something harmless. Simply closing it would let its number be
/// reused, and its owner would later close somebody else's file.
void replace_with_placeholder(int number) {
  ::close(number);
  int placeholder = ::open("/dev/null", O_PATH | O_CLOEXEC);
  if (placeholder < 0) placeholder = ::open("/", O_PATH | O_CLOEXEC);
  if (placeholder < 0 || placeholder == number) return;
  ::dup3(placeholder, number, O_CLOEXEC);
  ::close(placeholder);
}

}  // namespace

std::unique_ptr<PrivateDescriptor> PrivateDescriptor::open(int folder, const char* name, int flags,
                                                           mode_t mode) {
  ForkRegistry& registry = fork_registry();
  // The C library's once is safe across a fork. The mutex is not, until the handlers are in place.
  static constinit pthread_once_t once = PTHREAD_ONCE_INIT;
  ::pthread_once(&once, [] {
    fork_registry().has_handlers = ::pthread_atfork(before_fork, in_parent, in_child) == 0;
  });
  if (!registry.has_handlers) {
    errno = ENOMEM;
    return nullptr;
  }
  auto opened = std::make_unique<PrivateDescriptor>();
  std::unique_lock lock(registry.mutex);
  opened->number_ = open_above_standard_streams(folder, name, flags, mode);
  if (opened->number_ < 0) {
    const int cause = errno;
    lock.unlock();
    opened.reset();
    errno = cause;
    return nullptr;
  }
  opened->next_ = std::exchange(registry.first, opened.get());
  opened->link_to_this_ = &registry.first;
  if (opened->next_ != nullptr) opened->next_->link_to_this_ = &opened->next_;
  return opened;
}

PrivateDescriptor::~PrivateDescriptor() {
  if (number_ < 0) return;
  const Descriptor closed_last(number_);  // Closing a removed file can be slow.
  const std::scoped_lock lock(fork_registry().mutex);
  if (link_to_this_ == nullptr) return;
  *link_to_this_ = next_;
  if (next_ != nullptr) next_->link_to_this_ = link_to_this_;
}

void PrivateDescriptor::before_fork() {
  ForkRegistry& registry = fork_registry();
  registry.mutex.lock();
  if (registry.first == nullptr || ::pipe2(registry.pipe.data(), O_CLOEXEC) != 0) {
    registry.pipe = {-1, -1};
  }
}

/// The parent may exit as soon as fork() returns, and the next process to open the database must
/// then find the locks free. So the parent waits until the child has dropped its descriptors. The
/// wait is limited, in case a debugger has stopped the child.
void PrivateDescriptor::in_parent() {
  constexpr int patience_ms = 1000;
  const int fork_error = errno;
  ForkRegistry& registry = fork_registry();
  if (const Descriptor read_end(registry.pipe[0]); read_end.is_open()) {
    ::close(registry.pipe[1]);
    pollfd hang_up{read_end.get(), POLLIN, 0};
    uninterrupted([&] { return ::poll(&hang_up, 1, patience_ms); });
  }
  registry.mutex.unlock();
  errno = fork_error;
}

void PrivateDescriptor::in_child() {
  ForkRegistry& registry = fork_registry();
  for (PrivateDescriptor* each = std::exchange(registry.first, nullptr); each != nullptr;
       each = each->next_) {
    replace_with_placeholder(each->number_);
    each->link_to_this_ = nullptr;
  }
  for (const int end : registry.pipe) {
    if (end >= 0) ::close(end);
  }
  registry.mutex.unlock();
}

}  // namespace espalier
