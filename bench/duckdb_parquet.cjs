// Parquet's side of text_logs.sh. Usage: node duckdb_parquet.cjs IN.csv OUT.parquet
// Writes the rows that `dbtool export` gave, in the same order, as Parquet with zstd.
const { DuckDBInstance } = require("@duckdb/node-api");

async function main(csv, parquet) {
  const instance = await DuckDBInstance.create(":memory:");
  const connection = await instance.connect();
  await connection.run(
    `CREATE TABLE loaded AS FROM read_csv($1, header = true, delim = ',', quote = '"', escape = '"',
       sample_size = -1, max_line_size = 20000000, strict_mode = false)`,
    [csv],
  );
  await connection.run("COPY loaded TO $1 (FORMAT parquet, COMPRESSION zstd)", [parquet]);
  connection.closeSync();
  instance.closeSync();
}

main(process.argv[2], process.argv[3]);
