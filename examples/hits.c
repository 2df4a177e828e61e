// A table from C: create it, insert rows, and scan with a filter.
#include <espalier/c.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

// Stops on an error. Otherwise returns whether the call found what it looked for.
static int or_exit(espalier_status status) {
  if (status == ESPALIER_OK || status == ESPALIER_NONE) return status == ESPALIER_OK;
  fprintf(stderr, "%s\n", espalier_message());
  exit(EXIT_FAILURE);
}

static void insert_hit(espalier_txn* txn, const espalier_table* hits, const char* url, int status) {
  const espalier_value row[] = {{.type = ESPALIER_TEXT, .bytes = espalier_str(url)},
                                {.type = ESPALIER_INT64, .integer = status}};
  or_exit(espalier_table_insert(txn, hits, row, 2, NULL));
}

static void print_failures(espalier_txn* txn, const espalier_table* hits) {
  const espalier_value least = {.type = ESPALIER_INT64, .integer = 400};
  const espalier_filter failed = {espalier_str("status"), ESPALIER_GREATER_EQUAL, &least, 1};
  const espalier_scan_options options = {
      .struct_size = sizeof options, .filters = &failed, .filter_count = 1};
  espalier_scan* scan;
  or_exit(espalier_scan_open(txn, hits, &options, &scan));
  for (espalier_batch batch; or_exit(espalier_scan_next(scan, &batch));) {
    for (size_t row = 0; row < batch.row_count; ++row) {
      const espalier_bytes url = batch.columns[0].bytes[row];
      printf("%" PRId64 " %.*s\n", batch.columns[1].integers[row], (int)url.size, url.data);
    }
  }
  espalier_scan_free(scan);
}

int main(void) {
  espalier_db* db;
  or_exit(espalier_db_open(espalier_str("hits.esp"), NULL, &db));
  espalier_txn* txn;
  or_exit(espalier_txn_begin(db, NULL, &txn));

  const espalier_column columns[] = {{.name = espalier_str("url"), .type = ESPALIER_TEXT},
                                     {.name = espalier_str("status"), .type = ESPALIER_INT64}};
  espalier_table* hits;
  or_exit(espalier_table_create(txn, espalier_str("hits"), columns, 2, &hits));
  insert_hit(txn, hits, "/index.html", 200);
  insert_hit(txn, hits, "/favicon.ico", 404);
  insert_hit(txn, hits, "/search", 503);
  print_failures(txn, hits);

  or_exit(espalier_txn_commit(txn));
  or_exit(espalier_db_close(db));
  espalier_table_free(hits);
  espalier_txn_free(txn);
  espalier_db_free(db);
  return 0;
}
