if(NOT TARGET espalier_dbtool) # It reads numbers and sizes as dbtool does.
  return()
endif()
pkg_check_modules(inih REQUIRED IMPORTED_TARGET inih)

espalier_library(runner
  SOURCES
    bare_sync.cpp
    chart.cpp
    comparison.cpp
    crew.cpp
    espalier_store.cpp
    espalier_table.cpp
    histogram.cpp
    hits.cpp
    job.cpp
    key_value_jobs.cpp
    meter.cpp
    random.cpp
    records.cpp
    report.cpp
    run.cpp
    system.cpp
    table_jobs.cpp
  LIBS espalier espalier_dbtool PkgConfig::inih)
target_compile_definitions(espalier_runner PRIVATE ESPALIER_VERSION="${PROJECT_VERSION}")
# In one piece, so that making and checking a record can be inlined where it is used.
set_target_properties(espalier_runner PROPERTIES UNITY_BUILD_BATCH_SIZE 0)

# Built only when asked for by name, with whichever peers are installed.
espalier_program(espalier-bench SOURCES main.cpp LIBS espalier_runner)
set_target_properties(espalier-bench PROPERTIES EXCLUDE_FROM_ALL ON)

function(espalier_bench_peer name package)
  pkg_check_modules(peer_${name} IMPORTED_TARGET ${package})
  if(peer_${name}_FOUND)
    file(GLOB sources CONFIGURE_DEPENDS peers/${name}_*.cpp)
    target_sources(espalier-bench PRIVATE ${sources})
    target_link_libraries(espalier-bench PRIVATE PkgConfig::peer_${name})
    target_compile_definitions(espalier-bench PRIVATE ESPALIER_BENCH_${name})
  endif()
endfunction()

espalier_bench_peer(lmdb lmdb)
espalier_bench_peer(rocksdb rocksdb)
espalier_bench_peer(wiredtiger wiredtiger)
espalier_bench_peer(sqlite sqlite3)
