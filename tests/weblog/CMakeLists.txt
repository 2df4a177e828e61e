espalier_test(weblog SOURCES weblog_test.cpp LIBS espalier_weblog NO_THREADS)
