#include "base/io/permissions.h"

#include <linux/limits.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <algorithm>
#include <cstdint>
#include <string>
#include <tuple>
#include <vector>

#include "base/bytes.h"

namespace espalier {
namespace {

// A POSIX access control list, as Linux keeps it in an attribute: a version, then sorted entries.
constexpr const char* acl_attribute = "system.posix_acl_access";
constexpr std::uint32_t acl_version = 2;
constexpr std::uint16_t may_read_and_write = 6;

enum class AclTag : std::uint16_t {  // NOLINT(performance-enum-size): the kernel fixes the size.
  owner = 0x01,
  named_user = 0x02,
  group = 0x04,
  named_group = 0x08,
  mask = 0x10,  // Limits all entries but the owner's and the others'.
  others = 0x20,
};

struct AclEntry {
  AclTag tag = AclTag::others;
  std::uint16_t rights = 0;
  std::uint32_t id = UINT32_MAX;
};

using Acl = std::vector<AclEntry>;

std::uint16_t rights_in(mode_t mode, unsigned shift) {
  return static_cast<std::uint16_t>((mode >> shift) & may_read_and_write);
}

/// A file without a list has the three entries that its mode stands for.
Acl read_acl(int file, mode_t mode) {
  std::string bytes(XATTR_SIZE_MAX, '\0');
  const ssize_t size = ::fgetxattr(file, acl_attribute, bytes.data(), bytes.size());
  if (size <= 0) {
    return {{AclTag::owner, rights_in(mode, 6)},
            {AclTag::group, rights_in(mode, 3)},
            {AclTag::others, rights_in(mode, 0)}};
  }
  bytes.resize(static_cast<std::size_t>(size));
  Acl acl;
  for (std::size_t at = sizeof(acl_version); at + sizeof(AclEntry) <= bytes.size();
       at += sizeof(AclEntry)) {
    acl.push_back(load<AclEntry>(&bytes[at]));
  }
  return acl;
}

/// What everyone but the owner may do, whichever entry applies to them.
std::uint16_t common_rights(const Acl& acl) {
  std::uint16_t common = may_read_and_write;
  for (const AclEntry& entry : acl) {
    if (entry.tag != AclTag::owner) common &= entry.rights;
  }
  return common;
}

bool is_extended(const Acl& acl) {
  return std::ranges::find(acl, AclTag::mask, &AclEntry::tag) != acl.end();
}

/// This also replaces any list that the file has inherited from its folder.
bool write_acl(int file, const Acl& acl) {
  std::string bytes;
  append_fixed(bytes, acl_version);
  for (const AclEntry& entry : acl) append_fixed(bytes, entry);
  return ::fsetxattr(file, acl_attribute, bytes.data(), bytes.size(), 0) == 0;
}

/// The fallback for when an access control list cannot be written. A mode cannot deny a single
/// user, so if the list names any, the group and the others get only the rights that everyone has.
void write_mode(int file, const Acl& acl) {
  ::fremovexattr(file, acl_attribute);
  mode_t mode = S_IRUSR | S_IWUSR;
  for (const AclEntry& entry : acl) {
    const mode_t rights = is_extended(acl) ? common_rights(acl) : entry.rights;
    if (entry.tag == AclTag::group) mode |= rights << 3U;
    if (entry.tag == AclTag::others) mode |= rights;
  }
  ::fchmod(file, mode);
}

/// Limits the list to the mode `limit`. If the file could not be given the model's group, its group
/// and the others get only the rights that everyone has. The owner can always read and write.
Acl narrowed(Acl acl, bool has_the_group, mode_t limit) {
  const std::uint16_t common = common_rights(acl);
  for (AclEntry& entry : acl) {
    const bool is_others = entry.tag == AclTag::others;
    if (!has_the_group && (is_others || entry.tag == AclTag::group)) entry.rights = common;
    entry.rights &= rights_in(limit, is_others ? 0 : 3);
    if (entry.tag == AclTag::owner) entry.rights = may_read_and_write;
  }
  return acl;
}

/// Adds an entry that lets `user` read and write, and the mask that a list with named users needs.
Acl with_user(Acl acl, uid_t user) {
  if (!is_extended(acl)) {
    const auto group = std::ranges::find(acl, AclTag::group, &AclEntry::tag);
    if (group != acl.end()) acl.push_back({AclTag::mask, group->rights});
  }
  std::erase_if(acl, [&](const AclEntry& entry) {
    return entry.tag == AclTag::named_user && entry.id == user;
  });
  acl.push_back({AclTag::named_user, may_read_and_write, user});
  std::ranges::sort(acl, {}, [](const AclEntry& entry) { return std::tuple(entry.tag, entry.id); });
  return acl;
}

}  // namespace

void copy_permissions(int model, int file, std::optional<mode_t> copy_mode) {
  struct stat theirs{};
  struct stat ours{};
  if (::fstat(model, &theirs) != 0 || ::fstat(file, &ours) != 0) return;
  const bool has_the_group =
      ours.st_gid == theirs.st_gid || ::fchown(file, ours.st_uid, theirs.st_gid) == 0;
  const Acl acl =
      narrowed(read_acl(model, theirs.st_mode), has_the_group, copy_mode.value_or(ACCESSPERMS));
  if (!write_acl(file, acl)) write_mode(file, acl);

  // The owner comes last, because a file that has been given away may be beyond our control.
  const bool has_the_owner =
      ours.st_uid == theirs.st_uid || ::fchown(file, theirs.st_uid, static_cast<gid_t>(-1)) == 0;
  if (!has_the_owner && !copy_mode) write_acl(file, with_user(acl, theirs.st_uid));
}

}  // namespace espalier
