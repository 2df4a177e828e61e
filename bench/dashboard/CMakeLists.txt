espalier_program(bench-dashboard SOURCES main.cpp LIBS espalier)
