espalier_test(encoding SOURCES column_encoder_test.cpp decimal_test.cpp
              LIBS espalier_encoding espalier_buffer espalier_base NO_THREADS)
