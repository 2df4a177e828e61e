espalier_library(simulated_disk
  SOURCES file_contents.cpp file_names.cpp simulated_disk.cpp simulated_file.cpp
    simulated_folder.cpp)

espalier_library(crashtest
  SOURCES
    bank.cpp
    contents.cpp
    killed_runs.cpp
    model.cpp
    renamer.cpp
    retention_round.cpp
    samples.cpp
    simulated_runs.cpp
    simulation.cpp
    snapshot_reader.cpp
    table_statements.cpp
    tree_statements.cpp
    watchdog.cpp
    workload.cpp
    writer_process.cpp
  LIBS espalier espalier_simulated_disk)
