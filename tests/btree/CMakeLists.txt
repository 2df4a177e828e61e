espalier_test(btree SOURCES key_tree_test.cpp row_page_test.cpp LIBS espalier)
