espalier_layer(capi SOURCES
  arrow.cpp boundary.cpp database.cpp health.cpp scan.cpp table.cpp transaction.cpp tree.cpp values.cpp
  maintenance.cpp query.cpp stats.cpp)
