espalier_test(btree SOURCES decimal_planes_test.cpp key_tree_test.cpp plane_filter_test.cpp row_page_test.cpp LIBS espalier)
