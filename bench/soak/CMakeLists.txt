espalier_program(espalier-soak SOURCES main.cpp LIBS espalier)
