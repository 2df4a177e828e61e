// Compiles only while the public headers still declare what each release did. The list of symbols
// cannot tell that: a symbol shows no layout, no constant, no result type, and in C no parameter.
//
// It is compiled without access control, because inline functions build the places of private
// members into users' programs too. The sizes are those of 64-bit Linux with libstdc++.
#include <espalier/c.h>
#include <espalier/espalier.h>
#include <espalier/limits.h>
#include <espalier/version.h>

#include <cstddef>
#include <type_traits>

namespace espalier::released {

// These can be called only if the function, or one of its overloads, has just this signature.
template <class Signature>
std::true_type is_function(Signature* function);
template <class Class, class Signature>
std::true_type is_method(Signature Class::* method);

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types and names.
#define RELEASED_NUMBER(name, number) static_assert(static_cast<long>(name) == (number))
#define RELEASED_ALIAS(name, ...) static_assert(std::is_same_v<name, __VA_ARGS__>)
#define RELEASED_FUNCTION(name, ...) static_assert(decltype(is_function<__VA_ARGS__>(&name))::value)
#define RELEASED_METHOD(Class, name, ...) \
  static_assert(decltype(is_method<Class, __VA_ARGS__>(&Class::name))::value)
#define RELEASED_MEMBER(Struct, name, offset, ...)    \
  static_assert(offsetof(Struct, name) == (offset) && \
                std::is_same_v<decltype(Struct::name), __VA_ARGS__>)

/// Whether a type is trivially copyable decides how it is passed to a function.
#define RELEASED_CLASS(Class, size, alignment, trivial)                     \
  static_assert(sizeof(Class) == (size) && alignof(Class) == (alignment) && \
                std::is_trivially_copyable_v<Class> == (trivial))

/// Binding every member catches a new one in what was padding, which an older program would leave
/// undefined.
#define RELEASED_STRUCT(Struct, size, alignment, trivial, ...) \
  inline void bind_members(const Struct& whole) {              \
    [[maybe_unused]] const auto& [__VA_ARGS__] = whole;        \
  }                                                            \
  RELEASED_CLASS(Struct, size, alignment, trivial)

/// A C struct that starts with `struct_size`, and so may gain members at its end.
#define RELEASED_GROWING_STRUCT(Struct, size) static_assert(sizeof(Struct) >= (size))
// NOLINTEND(bugprone-macro-parentheses)

#include "tests/released/v1/c.inc"
#include "tests/released/v1/cpp.inc"

}  // namespace espalier::released
