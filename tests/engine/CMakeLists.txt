# The folders mirror those of engine/. A program takes files from several, because each program
# adds to the time of a build.

espalier_test(engine
  SOURCES
    api/put_many_test.cpp api/tree_test.cpp concurrency/isolation_test.cpp
    concurrency/lock_test.cpp core/shortage_test.cpp gc/reclaim_test.cpp index/index_test.cpp
    table/shared_dictionary_test.cpp
    table/table_model_test.cpp transaction/transaction_test.cpp
  LIBS espalier espalier_simulated_disk)
# For tests/support/memory_shortage.h.
target_link_options(engine_test PRIVATE LINKER:--wrap=_Znwm)

espalier_test(escalation
  SOURCES concurrency/escalation_test.cpp
  LIBS espalier espalier_simulated_disk
  THREADED *Threads*)

espalier_test(snapshot
  SOURCES
    api/change_buffer_test.cpp concurrency/snapshot_history_test.cpp concurrency/snapshot_test.cpp
  LIBS espalier espalier_simulated_disk
  THREADED *Threads* *Waited* SnapshotRaces.*)

espalier_test(retention
  SOURCES retention/retention_test.cpp
  LIBS espalier espalier_simulated_disk
  THREADED *Threads*)

espalier_test(steady_load
  SOURCES
    concurrency/scaling_test.cpp gc/pace_test.cpp gc/queue_test.cpp
  LIBS espalier espalier_simulated_disk
  THREADED *Threads*)

espalier_test(api
  SOURCES health/health_test.cpp api/interrupt_test.cpp api/misuse_test.cpp
  LIBS espalier espalier_simulated_disk
  THREADED *Threads* Background*)

espalier_test(storage
  SOURCES
    storage/large_value_test.cpp storage/zstd_dictionary_test.cpp
    storage/damage_test.cpp storage/full_disk_test.cpp storage/restore_test.cpp storage/log_size_test.cpp
    storage/format_test.cpp storage/quick_image_test.cpp storage/summary_test.cpp
    storage/names_test.cpp storage/real_files_test.cpp storage/recovery_test.cpp
  LIBS espalier_crashtest
  THREADED Sharing.*)

espalier_test(query
  SOURCES
    query/concurrency_test.cpp query/kernels_test.cpp query/model.cpp query/model_test.cpp
    query/number_collections_test.cpp query/query_test.cpp query/skipping_test.cpp query/text_test.cpp
  LIBS espalier espalier_simulated_disk
  THREADED QueryLocks.* Queries.* QueryModel.*/ReadCommitted*)

espalier_test(maintenance
  SOURCES
    compact/online_test.cpp compact/rearrange_test.cpp copy/copy_test.cpp copy/merge_test.cpp
    copy/move_test.cpp storage/pinning_test.cpp storage/refresh_test.cpp
  LIBS espalier_crashtest
  THREADED Copy.IsInKeyOrder* Online.*)

espalier_test(template
  SOURCES templates/miner_test.cpp templates/template_storage_test.cpp
  LIBS espalier espalier_simulated_disk
  NO_THREADS)

espalier_test(arrow
  SOURCES arrow/append_test.cpp arrow/export_test.cpp
  LIBS espalier espalier_simulated_disk
  THREADED *Threads*)
