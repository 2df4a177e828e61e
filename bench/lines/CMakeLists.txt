espalier_program(bench-lines SOURCES main.cpp LIBS espalier)
