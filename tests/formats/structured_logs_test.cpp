// logfmt, container logs, load balancer logs, and access logs with unusual senders.
#include <fmt/format.h>

#include <atomic>

#include "tests/formats/import_fixture.h"

namespace espalier::formats {
namespace {

class StructuredLogs : public ImportTest {
 protected:
  static std::string_view detected(const std::string& text) {
    const std::unique_ptr<Source> source = Source::of_bytes(text);
    TextWindow window = TextWindow::open(*source, "").value();
    const std::optional<Format> format = detect_format(window, "", {}).value_or(std::nullopt);
    return format ? format->kind->name : "";
  }

  static std::string hit(std::string_view sender) {
    return fmt::format("{} [03/Mar/2025:10:00:00 +0000] \"GET /a HTTP/1.1\" 200 10\n", sender);
  }

  /// The values in the first row of the named columns, or "~" where there is no such column.
  std::string first_values(std::initializer_list<std::string_view> names) {
    std::vector<Column> columns;
    std::string text;
    read_table(
        "t", [&](const std::vector<Column>& found) { columns = found; },
        [&](const Batch& batch) {
          for (const std::string_view name : names) {
            const auto at = static_cast<std::size_t>(
                std::ranges::find(columns, name, &Column::name) - columns.begin());
            text += at == columns.size() || batch.columns[at].is_null(0)
                        ? "~"
                        : to_text(batch.columns[at][0]);
            text += '|';
          }
        });
    return text;
  }

  static std::string cri_line(bool on_stderr, bool partial, std::string_view text) {
    return fmt::format("2025-03-03T10:00:00Z {} {} {}\n", on_stderr ? "stderr" : "stdout",
                       partial ? 'P' : 'F', text);
  }

  static std::string docker_line(bool on_stderr, bool partial, std::string_view text) {
    return fmt::format(R"({{"log":"{}{}","stream":"{}","time":"2025-03-03T10:00:00Z"}})"
                       "\n",
                       text, partial ? "" : "\\n", on_stderr ? "stderr" : "stdout");
  }
};

TEST_F(StructuredLogs, LogfmtKeysAreColumns) {
  const std::string text = R"(ts=2025-03-03T10:00:00Z level=info msg=start port=80
ts=2025-03-03T10:00:01Z level=warn msg="slow \"disk\"\u00e9" ms=8.5 port= ok=true
ts=2025-03-03T10:00:02Z level=info msg="" url=/a?b=c url="\xff"
)";
  EXPECT_EQ(table_from(text),
            "ts:timestamp|level|msg|port:int64|ms:float64|ok:bool|url|url_2\n"
            "2025-03-03T10:00:00Z|info|start|80|~|~|~|~\n"
            "2025-03-03T10:00:01Z|warn|slow \"disk\"é|~|8.5|true|~|~\n"
            "2025-03-03T10:00:02Z|info||~|~|~|/a?b=c|\xFF\n");
  expect_growth_changes_nothing("a=1 b=x\na=-2 b=\"y z\" later=w\nb=q a=3\n", 8);
  options_.format.format = &logfmt_format;
  EXPECT_EQ(table_from("a=1 debug b=2 on\npanic: x=1\na=\"open\n"),
            "a:int64|b:int64|extra\n1|2|debug on\n");
  EXPECT_EQ(
      rejects(),
      "2: it does not start with key=value: panic: x=1\n3: a quote is never closed: a=\"open\n");
}

TEST_F(StructuredLogs, DetectionNeedsEvidence) {
  for (const char* text :
       {"PATH=/bin\nHOME=/root\n", "12:00 INFO a=1 b=2\n", "a=1, b=2, c=3\n",
        "n=1 of the files were left as k=2\n", "type=X msg=audit(1.2:3): a=1\n"}) {
    EXPECT_NE(detected(text), "logfmt") << text;
  }
  for (const char* text : {"[INFO] started\n", "[1,2]\n[3,4]\n", "[{main}] started\n",
                           "{\"a\":\n{\"a\":2}\n{\"a\":3}\n"}) {
    EXPECT_NE(detected(text), "json") << text;
  }
  for (const std::string& text :
       {hit("INFO worker 3 10.0.0.1 - -"), hit("app=web 10.0.0.1 - -"),
        std::string("a - b [main] \"GET /\" 200 1\n"),
        hit("Mar  3 10:00:00 h nginx: 10.0.0.1 - -") + "Mar  3 10:00:00 h cron: ran\n"}) {
    EXPECT_NE(detected(text), "access") << text;
  }
  EXPECT_EQ(detected(docker_line(false, true, "a") + docker_line(false, true, "b")), "jsonl");
}

TEST_F(StructuredLogs, PartialLinesAreJoinedAcrossRotation) {
  for (const auto line : {cri_line, docker_line}) {
    const std::string old = line(false, false, "first") + line(false, true, "a long ");
    const std::string next =
        line(true, false, "warning") + line(false, true, "long ") + line(false, false, "line");
    const std::string whole = table_from(old + next);
    drop_tables();
    import(old);
    const ImportCounts counts = import(next);
    EXPECT_EQ(std::pair(counts.rows, counts.continued), std::pair(1UL, 2UL));
    EXPECT_EQ(shown(), whole);
    EXPECT_EQ(import(old).rows + import(next).rows, 0U);
    EXPECT_EQ(shown(), whole);

    // A line from another year is another container's, and a last line with no end is not partial.
    std::string later = line(false, false, "other");
    later[later.find("202") + 2] = '9';
    const std::string unended = line(false, false, "one") + line(false, false, "two");
    for (const auto& [first, second] :
         {std::pair(old, later),
          {unended.substr(0, unended.size() - 1), line(false, false, "x")}}) {
      drop_tables();
      import(first);
      EXPECT_EQ(import(second).rows, 1U);
    }
  }
}

TEST_F(StructuredLogs, PartialLinesAreJoinedWithinTheirStream) {
  for (const auto line : {cri_line, docker_line}) {
    std::mt19937 random(1);
    std::string text = line(false, false, "first");
    const std::size_t first_line = text.size();
    std::vector<std::pair<bool, std::string>> model{{false, "first"}};
    std::array<std::size_t, 2> unfinished{};  // By stream, a position in the model, or 0.
    for (int n = 0; n < 14 || unfinished[0] + unfinished[1] > 0; ++n) {
      const bool on_stderr = random() % 2 == 0;
      const bool partial = n < 14 && random() % 2 == 0;
      std::size_t& record = unfinished.at(on_stderr ? 1 : 0);
      if (record == 0) {
        record = model.size();
        model.emplace_back(on_stderr, "");
      }
      model[record].second += fmt::format("{} ", n);
      text += line(on_stderr, partial, fmt::format("{} ", n));
      if (!partial) record = 0;
    }
    std::string expected =
        line == cri_line ? "time:timestamp|stream|message\n" : "log|stream|time:timestamp\n";
    for (const auto& [on_stderr, message] : model) {
      expected += fmt::format(fmt::runtime(line == cri_line ? "{0}|{1}|{2}\n" : "{2}\n|{1}|{0}\n"),
                              "2025-03-03T10:00:00Z", on_stderr ? "stderr" : "stdout", message);
    }
    EXPECT_EQ(table_from(text), expected);
    expect_growth_changes_nothing(text, first_line);
  }
}

TEST_F(StructuredLogs, AStreamThatNeverFinishesHoldsNothingUp) {
  const ImportCounts counts =
      import(cri_line(true, true, "died") + repeated(cri_line(false, false, "on"), 9000) +
             cri_line(false, true, "a") + cri_line(false, false, "b"));
  EXPECT_EQ(std::tuple(counts.rows, counts.continued), std::tuple(9002, 1));
  EXPECT_THAT(shown(), testing::AllOf(testing::HasSubstr("|died\n"), testing::EndsWith("|ab\n")));
}

TEST_F(StructuredLogs, AnInterruptedImportResumesInEveryFormat) {
  options_.window_bytes = options_.survey_bytes = 512;
  std::array<std::string, 4> texts{"", "", "", "["};
  for (int n = 0; n < 1500; ++n) {
    texts[0] += cri_line(true, true, "a") + cri_line(false, false, std::to_string(n)) +
                cri_line(true, false, "b");
    texts[1] += docker_line(true, true, "a") + docker_line(true, false, std::to_string(n));
    texts[2] += fmt::format("n={} msg=\"some words\"\n", n);
    texts[3] += fmt::format("{{\"n\":{},\"msg\":\"words\"}}{}", n, n < 1499 ? ',' : ']');
  }
  for (const std::string& text : texts) {
    const std::string whole = table_from(text);
    drop_tables();
    std::atomic<bool> stop = false;
    options_.stop = [&] { return stop.load(); };
    options_.on_progress = [&](std::uint64_t, std::uint64_t rows) { stop = rows > 400; };
    int runs = 0;
    for (; runs < 20 && !try_import(text).failures.empty(); ++runs) stop = false;
    EXPECT_GE(runs, 1);
    EXPECT_TRUE(shown() == whole) << text.substr(0, 100);
    options_.stop = nullptr;
    options_.on_progress = nullptr;
  }
}

TEST_F(StructuredLogs, AnAccessLineMayFollowACollectorsPrefix) {
  for (const std::string prefix :
       {"Mar  3 10:00:00 web1 nginx:", "<190>Mar 13 10:00:00 web1 nginx[7]:",
        "2025-03-03T10:00:00.1+01:00 web1 httpd:", "<190>1 2025-03-03T10:00:00Z web1 nginx 7 - -",
        "<190>1 2025-03-03T10:00:00Z web1 nginx - - [a k=\"v w\"]",
        "2025-03-03T10:00:00.123456789Z stdout F", "2025-03-03T10:00:00.123456789Z", "web-1  |",
        "[pod/web-1/nginx] 2025-03-03T10:00:00Z"}) {
    table_from(hit(prefix + " 203.0.113.5 - ann"));
    EXPECT_EQ(first_values({"client", "user", "vhost", "prefix"}),
              "203.0.113.5|ann|~|" + prefix + '|');
  }
  const std::string line = hit("203.0.113.5 - -");
  table_from(cri_line(false, true, line.substr(0, 12)) +
             cri_line(false, false, line.substr(12, line.size() - 13)));
  EXPECT_EQ(first_values({"client", "bytes"}), "203.0.113.5|10|");
}

TEST_F(StructuredLogs, AnOddClientAmongUsualOnesIsStillARow) {
  EXPECT_THAT(
      table_from(hit("10.0.0.1 - -") + hit("${x:/y} - -") + hit("INFO worker 3 10.0.0.1 - -")),
      testing::HasSubstr("\n${x:/y}|~|~|"));
  EXPECT_THAT(rejects(), testing::StartsWith("3: no client, ident and user"));
}

TEST_F(StructuredLogs, ForwardedAddressesAreKeptApartFromTheClient) {
  for (const auto& [sender, values] :
       {std::pair("10.0.0.1 (1.1.1.1) - -", "10.0.0.1|1.1.1.1|~|~|~|"),
        {"10.0.0.1 (1.1.1.1, ::2) - ann", "10.0.0.1|1.1.1.1, ::2|~|~|ann|"},
        {"10.0.0.1 (-) - -", "10.0.0.1|~|~|~|~|"},
        {"10.0.0.1 - - -", "10.0.0.1|~|~|~|~|"},
        {"10.0.0.1 \"1.1.1.1\" - -", "10.0.0.1|1.1.1.1|~|~|~|"},
        {"10.0.0.1 - [1.1.1.1] - -", "10.0.0.1|1.1.1.1|~|~|~|"},
        {"(1.1.1.1) 10.0.0.1 - -", "10.0.0.1|1.1.1.1|~|~|~|"},
        {"1.1.1.1, 2.2.2.2 10.0.0.1 - -", "10.0.0.1|1.1.1.1, 2.2.2.2|~|~|~|"},
        {"www:80 10.0.0.1 (1.1.1.1) - -", "10.0.0.1|1.1.1.1|www:80|~|~|"},
        {"host.example root ann", "host.example|~|~|root|ann|"},
        {"fe80::a - ann lee", "fe80::a|~|~|~|ann lee|"}}) {
    table_from(hit(sender));
    EXPECT_EQ(first_values({"client", "forwarded_for", "vhost", "ident", "user"}), values)
        << sender;
  }
}

TEST_F(StructuredLogs, LoadBalancerLogsHaveTypedFields) {
  const std::string application =
      R"(h2 2025-03-03T10:00:00.186641Z app/lb/50dc [2001:db8::1]:2817 - -1 0.002 0.000 503 - 34 366 "GET https://a:443/x HTTP/2.0" "say \"hi\"" c TLSv1.2 arn "Root=1" "a" "-" 7 2025-03-03T09:59:59.5Z "waf,forward" "-" "-" "10.0.0.1:80 10.0.0.2:80" "200 200" "-" "-" TID "-" "-" "-" new "er")"
      "\n";
  table_from(application);
  EXPECT_EQ(first_values({"client", "client_port", "target", "request_processing_time",
                          "elb_status_code", "url", "user_agent", "matched_rule_priority",
                          "request_creation_time", "target_port_list", "conn_trace_id", "extra"}),
            "2001:db8::1|2817|~|-1|503|https://a:443/x|say "
            "\"hi\"|7|2025-03-03T09:59:59.5Z|10.0.0.1:80 10.0.0.2:80|TID|new \"er\"|");
  expect_growth_changes_nothing(application + application, application.size());
  table_from(
      "2025-03-03T10:00:00.1Z lb 192.0.2.1:2817 10.0.0.1:80 0.001 0.00002 0.00004 - - 82 305 \"- - "
      "- \" \"-\" - -\n");
  EXPECT_EQ(first_values({"backend", "backend_port", "sent_bytes", "method", "url", "protocol"}),
            "10.0.0.1|80|305|~|~|~|");
  table_from(
      R"(tls 2.0 2025-03-03T10:00:00 net/lb/c6 g3 192.0.2.1:51341 10.0.0.1:443 5 - 98 246 - arn - c tlsv12 - a h2 h2 "h2","http/1.1" 2025-03-03T09:59:59)");
  EXPECT_EQ(first_values({"version", "time", "destination_port", "tls_handshake_time",
                          "alpn_client_preference_list"}),
            "2.0|2025-03-03T10:00:00Z|443|~|h2,http/1.1|");
}

}  // namespace
}  // namespace espalier::formats
