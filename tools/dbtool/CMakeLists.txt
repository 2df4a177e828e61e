# What the commands share.
espalier_library(dbtool
  SOURCES arguments.cpp command_line.cpp console.cpp open_database.cpp progress_bar.cpp signals.cpp
  LIBS espalier espalier_formats CLI11::CLI11)
# Parsing one command line needs no speed, and optimising CLI11 is slow.
set_source_files_properties(command_line.cpp PROPERTIES COMPILE_OPTIONS -O0 SKIP_PRECOMPILE_HEADERS ON)

espalier_program(dbtool
  SOURCES
    commands/check_command.cpp
    commands/copy_command.cpp
    commands/upgrade_command.cpp
    commands/crashtest_command.cpp
    commands/dump_commands.cpp
    dump_format.cpp
    commands/export_command.cpp
    commands/import_command.cpp
    input_file.cpp
    main.cpp
    mariadb_table.cpp
    commands/patterns_command.cpp
    commands/query_command.cpp
    histogram.cpp
    log_lines.cpp
    query_groups.cpp
    question.cpp
    commands/rearrange_commands.cpp
    space_summary.cpp
    commands/retain_command.cpp
    commands/sql_command.cpp
    sql_session.cpp
    commands/stats_command.cpp
    stats_json.cpp
    stats_rows.cpp
    commands/table_commands.cpp
    commands/tree_commands.cpp
    where_clause.cpp
  LIBS espalier_crashtest espalier_dbtool espalier_importer espalier_questions espalier_sqlite_module
       SQLite::SQLite3)
espalier_seldom_hot(dbtool)
# SQLite stays shared, so that `dbtool sql` has the same one as the extension's hosts. So does the
# C++ library, which the shared fmt and simdjson load in any case, and xxHash, whose archive lacks
# the functions that choose the fastest instructions.
espalier_link_statically(dbtool
  ${pkgcfg_lib_liburing_uring} ${pkgcfg_lib_libzstd_zstd}
  ${pkgcfg_lib_re2_re2} ${ZLIB_LIBRARY_RELEASE} ${LIBLZMA_LIBRARY_RELEASE} ${BZIP2_LIBRARY_RELEASE})
target_compile_definitions(dbtool PRIVATE ESPALIER_VERSION="${PROJECT_VERSION}")
