espalier_test(btree SOURCES log/log_record_test.cpp page/row_page_test.cpp page/summary_list_test.cpp tree/key_tree_test.cpp LIBS espalier)
