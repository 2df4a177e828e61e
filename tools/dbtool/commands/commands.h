// Every command of dbtool.
#pragma once

#include <vector>

#include "tools/dbtool/command.h"

namespace espalier::dbtool {

Command import_command();
Command export_command();
Command query_command();
Command patterns_command();
Command sql_command();
Command stats_command();
Command check_command();
Command copy_command();
Command defragment_command();
Command linearize_command();
Command upgrade_command();
Command create_command();
Command schema_command();
Command alter_command();
Command index_command();
Command drop_command();
Command retain_command();
Command get_command();
Command put_command();
Command del_command();
Command scan_command();
Command dump_command();
Command load_command();
Command crashtest_command();

/// Returns the commands in the order of the help text, in which their examples can be run one after
/// another.
inline std::vector<Command> all_commands() {
  return {
      import_command(),     export_command(),    query_command(),   patterns_command(),
      sql_command(),        stats_command(),     check_command(),   schema_command(),
      create_command(),     alter_command(),     index_command(),   retain_command(),
      drop_command(),       put_command(),       get_command(),     scan_command(),
      dump_command(),       load_command(),      del_command(),     copy_command(),
      defragment_command(), linearize_command(), upgrade_command(), crashtest_command(),
  };
}

}  // namespace espalier::dbtool
