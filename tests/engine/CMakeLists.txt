espalier_test(engine
  SOURCES index_test.cpp isolation_test.cpp lock_test.cpp put_many_test.cpp reclaim_test.cpp shortage_test.cpp
          table_model_test.cpp transaction_test.cpp tree_test.cpp
  LIBS espalier espalier_simulated_disk)
# For tests/support/memory_shortage.h.
target_link_options(engine_test PRIVATE LINKER:--wrap=_Znwm)

espalier_test(steady_load
  SOURCES pace_test.cpp queue_test.cpp scaling_test.cpp
  LIBS espalier espalier_simulated_disk
  THREADED *Threads*)
