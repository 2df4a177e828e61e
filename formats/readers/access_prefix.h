// Recognizes what a log collector puts before each line of an access log.
#pragma once

#include <string_view>

namespace espalier::formats {

/// Returns the prefix that starts `text`, with the spaces after it, or an empty text. These are
/// known, and may follow one another:
///
///   Mar  3 10:00:00 web1 nginx[7]:               syslog, also with <190> before it or an ISO time
///   <190>1 2025-03-03T10:00:00Z web1 nginx - - - syslog by RFC 5424
///   2025-03-03T10:00:00.1Z stdout F              a container runtime
///   2025-03-03T10:00:00.1Z                       docker logs --timestamps
///   web-1  |                                     docker compose logs
///   [pod/web-1/nginx]                            kubectl logs --prefix
[[nodiscard]] std::string_view collector_prefix(std::string_view text);

}  // namespace espalier::formats
