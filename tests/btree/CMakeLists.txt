espalier_test(btree
  SOURCES
    log/log_record_test.cpp log/ref_count_deltas_test.cpp page/row_codec_test.cpp
    page/row_page_test.cpp page/summary_list_test.cpp tree/key_tree_test.cpp
  LIBS espalier)
# For log/ref_count_deltas_test.cpp.
target_link_options(btree_test PRIVATE LINKER:--wrap=sched_getcpu)
