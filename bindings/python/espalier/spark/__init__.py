"""A source and a sink for Spark 4, named "espalier". docs/spark.md lists their options.

    espalier.spark.register(spark)
    hits = spark.read.format("espalier").option("table", "access").load("/data/host-*.esp")
    hits.write.format("espalier").option("table", "access").mode("append").save("/data/all")

The driver and every executor need this package, and must see the files under the same paths.
"""

try:
    import pyarrow  # noqa: F401
    from pyspark.sql import SparkSession
    from pyspark.sql.datasource import DataSource, DataSourceReader, DataSourceWriter
    from pyspark.sql.types import StructType
except ImportError as error:
    raise ImportError(
        "espalier.spark needs Spark 4 and pyarrow: pip install 'pyspark[sql]>=4'"
    ) from error

import os
from functools import cached_property

from ._options import ReadOptions, WriteOptions
from ._plan import Plan
from ._reader import FilteringReader, Reader
from ._writer import Writer

__all__ = ["EspalierDataSource", "register"]

_PUSHDOWN_SETTING = "spark.sql.python.filterPushdown.enabled"


class EspalierDataSource(DataSource):
    """What `register` gives to Spark, which makes one for each `load` and each `save`."""

    base_folder = ""  # Where relative paths start.

    @classmethod
    def name(cls) -> str:
        return "espalier"

    @cached_property
    def _plan(self) -> Plan:
        # Spark pickles this object after schema(), so a DataFrame's queries all share one plan.
        return Plan(ReadOptions.parse(self.options, self.base_folder))

    def schema(self) -> StructType:
        return self._plan.merged_schema()

    def reader(self, schema: StructType) -> DataSourceReader:
        kind = FilteringReader if self._plan.options.push_filters else Reader
        return kind(self._plan, schema)

    def writer(self, schema: StructType, overwrite: bool) -> DataSourceWriter:
        return Writer(WriteOptions.parse(self.options, self.base_folder), schema, overwrite)


def register(spark: SparkSession) -> None:
    """Makes the format "espalier" known to a session.

    Unless the session says otherwise, it also lets Python sources take filters, which the option
    `pushFilters` needs. Relative paths start from the working folder of this moment.
    """
    if spark.conf.get(_PUSHDOWN_SETTING, None) is None:
        spark.conf.set(_PUSHDOWN_SETTING, "true")

    # The source runs in Spark's workers, whose own working folder may be a temporary one.
    class Registered(EspalierDataSource):
        base_folder = os.getcwd()

    spark.dataSource.register(Registered)
