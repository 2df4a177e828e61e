// DuckDB's side of questions.sh.
//   node duckdb_cold.cjs load FILE CSV        loads the CSV file as the table t
//   node duckdb_cold.cjs ask FILE SQL OUTPUT  prints the median milliseconds to open FILE and
//                                             answer, and writes the answer to OUTPUT
// The time leaves out starting node, loading DuckDB's library and closing the file.
const fs = require("node:fs");
const { DuckDBInstance } = require("@duckdb/node-api");

const runs = 11;

async function load(file, csv) {
  const instance = await DuckDBInstance.create(file);
  const connection = await instance.connect();
  await connection.run(`CREATE TABLE t AS FROM read_csv('${csv}'); CHECKPOINT`);
  connection.closeSync();
  instance.closeSync();
}

async function ask(file, sql, output) {
  const times = [];
  let rows = [];
  while (times.length < runs) {
    const start = performance.now();
    const instance = await DuckDBInstance.create(file, { access_mode: "READ_ONLY" });
    const connection = await instance.connect();
    const answer = await connection.runAndReadAll(sql);
    times.push(performance.now() - start);
    rows = answer.getRows();
    connection.closeSync();
    instance.closeSync();
  }
  times.sort((a, b) => a - b);
  console.log(times[Math.floor(runs / 2)].toFixed(1));
  fs.writeFileSync(output, rows.map((row) => `${row.join(",")}\n`).join(""));
}

const [command, ...words] = process.argv.slice(2);
(command === "load" ? load : ask)(...words);
