# Writes a repetitive table as CSV: awk -f tables.awk -v table=NAME -v rows=N
# The names are at the end. It has its own random numbers, so that every awk writes the same bytes.

function uniform() {
  state = state * 48271 % 2147483647
  return state / 2147483647
}
function below(limit) { return int(uniform() * limit) }
# From 0 and below the limit, about as Zipf's law has it.
function popular(limit) { return int((limit + 1) ^ uniform()) - 1 }
function word(list, position,    words) {
  if (!(list in word_count)) {
    word_count[list] = split(list, words, " ")
    for (word_number in words) word_at[list, word_number - 1] = words[word_number]
  }
  return word_at[list, position % word_count[list]]
}
# Seconds into 2024, in months of 28 days.
function timestamp(second,    day) {
  day = int(second / 86400)
  return sprintf("%d-%02d-%02d %02d:%02d:%02d", 2024 + int(day / 336), 1 + int(day / 28) % 12,
                 1 + day % 28, int(second / 3600) % 24, int(second / 60) % 60, second % 60)
}

# Every ten seconds, eight readings from each of 200 hosts. Each reading wanders.
function metrics(    row, series, host) {
  print "at,host,region,metric,value"
  for (row = 0; row < rows; row++) {
    series = row % 1600
    host = int(series / 8)
    if (row < 1600) level[series] = 100 + below(800)
    level[series] += below(21) - 10
    printf "%s,web-%03d.example.com,%s,%s,%.1f\n", timestamp(int(row / 1600) * 10), host,
           word("us-east us-west eu-north ap-south", host),
           word("cpu.user cpu.system mem.used disk.read disk.write net.in net.out load", series),
           level[series] / 10
  }
}

# Samples of the running statements of a database server: 3,000 long texts, of which few are common.
function statements(    row, id, session, name) {
  print "at,session,login,program,wait,statement,milliseconds,rows"
  for (id = 0; id < 3000; id++) {
    name = word("customer invoice shipment account product ledger ticket", id) "_" id % 97
    text[id] = sprintf("\"SELECT t.id, t.name, t.updated_at, sum(d.amount_%d) FROM %s t JOIN " \
                       "%s_detail d ON d.parent_id = t.id WHERE t.region_%d = $1 AND " \
                       "d.created_at > $2 GROUP BY 1, 2, 3 ORDER BY 4 DESC LIMIT %d\"",
                       below(40), name, name, below(9), 10 * (1 + below(20)))
    cost[id] = 1 + popular(2000)
  }
  for (row = 0; row < rows; row++) {
    id = popular(3000)
    session = below(300)
    printf "%s,%d,app_%02d,%s,%s,%s,%d,%d\n", timestamp(int(row / 25)), 5000 + session,
           session % 23, word("api worker reports admin cron", session),
           word("cpu data_read lock log_write network", popular(5)), text[id],
           cost[id] * (0.5 + uniform()), popular(1 + id % 200)
  }
}

# The lines of a shop's orders. A customer has one city, and a product one price.
function orders(    row, order, lines, second, customer, status, product) {
  print "order,at,customer,city,status,product,category,quantity,price"
  for (row = 0; row < rows; row++) {
    if (lines-- <= 0) {
      order++
      lines = popular(6)
      second += below(60)
      customer = popular(100000)
      status = word("delivered shipped returned cancelled", popular(4))
    }
    product = popular(5000)
    printf "%d,%s,C%07d,City %d,%s,SKU-%06d,%s,%d,%.2f\n", order, timestamp(second),
           customer * 7919 % 9999991, customer * 31 % 800, status, product * 7919 % 999983,
           word("books garden toys kitchen tools music sports clothing", product),
           1 + popular(5), 0.99 + product * 37 % 200
  }
}

# Network flows. Accounts and devices have wide ids, which recur in no order.
function flows(    row, id) {
  print "at,source,port,window,account,device,protocol,dropped"
  for (id = 0; id < 3000; id++) wide[id] = below(1000000) * 1000000 + below(1000000)
  for (row = 0; row < rows; row++) {
    printf "%s.%03d,10.0.%d.%d,%s,%s,%.0f,%.0f,%s,%s\n", timestamp(int(row / 125)),
           row % 125 * 8 + below(8), popular(40), popular(50),
           word("443 80 53 8080 22 3306 5432 6379 9200 27017 11211", popular(11)),
           word("40 52 60 576 1500 9000 64240 131072", popular(8)), wide[popular(300)] % 9000000000,
           wide[popular(3000)], word("tcp udp", popular(2)), below(10) ? "false" : "true"
  }
}

# Reports in no order at all. An airport has one state, and few reports have a cost.
function incidents(    row, airport, species, repair, other) {
  print "airport,state,day,aircraft,operator,phase,species,size,repair,other,total,knots"
  for (row = 0; row < rows; row++) {
    airport = below(50)
    species = popular(40)
    repair = below(50) ? 0 : 1 + popular(200) * 7919
    other = below(100) ? 0 : 1 + popular(60) * 211
    printf "Airport %d,State %d,%s,Model %d,Airline %d,%s,Species %d,%s,%d,%d,%d,%s\n", airport,
           airport % 29, substr(timestamp(below(3600) * 86400), 1, 10), popular(225), popular(46),
           word("approach climb landing take-off descent taxi", popular(6)), species,
           word("small medium large", species), repair, other, repair + other,
           below(4) ? 100 + 5 * popular(40) : ""
  }
}

# Events with twenty attributes, which are nearly always NULL.
function sparse(    row, column, line) {
  line = "id"
  for (column = 0; column < 20; column++) line = line ",a" column
  print line
  for (row = 0; row < rows; row++) {
    line = row
    for (column = 0; column < 20; column++) {
      line = line ","
      if (below(word("100 20 500 5", column) + 0)) continue
      if (column % 3 == 0) line = line below(1000)
      else if (column % 3 == 1) line = line "tag " popular(50)
      else line = line sprintf("%.2f", below(10000) / 100)
    }
    print line
  }
}

BEGIN {
  state = 20240101
  if (table == "metrics") metrics()
  else if (table == "statements") statements()
  else if (table == "orders") orders()
  else if (table == "flows") flows()
  else if (table == "incidents") incidents()
  else if (table == "sparse") sparse()
  else {
    print "tables.awk: there is no table named \"" table "\"" > "/dev/stderr"
    exit 2
  }
}
