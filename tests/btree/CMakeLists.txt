espalier_test(btree SOURCES page/row_page_test.cpp tree/key_tree_test.cpp LIBS espalier)
