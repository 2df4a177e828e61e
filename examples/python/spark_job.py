"""Counts the failed requests of several hosts by the hour, and writes the counts as databases.

Usage: spark-submit spark_job.py 'FOLDER/host-*.esp' OUTPUT_FOLDER
"""

import json
import sys

from pyspark.sql import SparkSession, functions

import espalier.spark

spark = SparkSession.builder.getOrCreate()
espalier.spark.register(spark)
failed = (
    spark.read.format("espalier")
    .options(table="access", columns="time", fileColumn="file")
    .option("where", json.dumps([("status", ">=", 500)]))
    .load(sys.argv[1])
)
hourly = failed.groupBy(
    functions.regexp_extract("file", r"([^/]+)\.esp$", 1).alias("host"),
    functions.date_trunc("hour", "time").alias("hour"),
).count()
hourly.write.format("espalier").option("table", "failures").mode("overwrite").save(sys.argv[2])
