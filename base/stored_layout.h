// Compile-time checks for structs whose bytes go into the data file or the log, or whose size
// decides what fits a page. A change that makes one of them fail is a change of the file format.
#pragma once

#include <cstddef>
#include <type_traits>

/// Pins the size of a struct, and requires that it has no padding, whose bytes would be undefined.
#define STORED_SIZE(Struct, bytes)                                                             \
  static_assert(sizeof(Struct) == (bytes) && std::has_unique_object_representations_v<Struct>, \
                "the size of " #Struct " is part of the file format")

/// Pins where a member lies in its struct, and how wide it is.
#define STORED_FIELD(Struct, member, offset, bytes)                                        \
  static_assert(offsetof(Struct, member) == (offset) && sizeof(Struct::member) == (bytes), \
                "the place of " #Struct "::" #member " is part of the file format")
