"""A private Spark on this machine, and databases for it to read."""

import os
import sys

import pytest
from pyspark.sql import SparkSession

import espalier
import espalier.spark

SETTINGS = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.shuffle.partitions": "2",
    "spark.sql.session.timeZone": "Asia/Kathmandu",  # No value may depend on it.
    # The jobs are too short for the optimising compiler to pay.
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
}


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    warehouse = {"spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse"))}
    builder = SparkSession.builder.master("local[2,2]")  # Two cores, and two attempts at a task.
    session = builder.config(map=SETTINGS | warehouse).getOrCreate()
    espalier.spark.register(session)
    yield session
    session.stop()


@pytest.fixture
def make(tmp_path):
    """make(NAME, COLUMNS, ROWS) writes a database with the table `t`, and returns its path."""

    def make_database(name, columns, rows):
        with espalier.open(tmp_path / name, durable=False) as db:
            db.create_table("t", columns).insert_many(rows)
        return tmp_path / name

    return make_database
