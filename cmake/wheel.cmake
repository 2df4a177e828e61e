# What a wheel has besides the package's Python files. scikit-build-core sets the SKBUILD variables.

install(TARGETS espalier_python LIBRARY DESTINATION espalier)
install(TARGETS dbtool RUNTIME DESTINATION ${SKBUILD_SCRIPTS_DIR})
# dbtool names it to MariaDB as ../lib/espalier_sqlite.so.
install(TARGETS espalier_sqlite LIBRARY DESTINATION ${SKBUILD_DATA_DIR}/lib)
