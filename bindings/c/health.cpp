#include "bindings/c/handles.h"

using namespace espalier;
using namespace espalier::capi;

namespace {

static_assert(ESPALIER_TASK_WRITE_LOG == static_cast<int>(BackgroundTask::write_log) &&
              ESPALIER_TASK_WRITE_PAGES == static_cast<int>(BackgroundTask::write_pages) &&
              ESPALIER_TASK_CHECKPOINT == static_cast<int>(BackgroundTask::checkpoint) &&
              ESPALIER_TASK_RECLAIM == static_cast<int>(BackgroundTask::reclaim) &&
              ESPALIER_TASK_CLOSE == static_cast<int>(BackgroundTask::close) &&
              ESPALIER_TASK_ALL == static_cast<int>(BackgroundTask::all));

std::int64_t micros_since_1970(std::chrono::system_clock::time_point time) {
  return std::chrono::floor<std::chrono::microseconds>(time).time_since_epoch().count();
}

espalier_background_error error_for_c(const BackgroundError& error) {
  espalier_background_error result{};
  result.task = static_cast<std::int32_t>(error.task);
  result.status = static_cast<espalier_status>(error.error.code());
  result.time = micros_since_1970(error.time);
  result.since = micros_since_1970(error.since);
  result.failures = error.failures;
  result.still_failing = error.still_failing ? 1 : 0;
  copy_message(error.error.message(), result.message);
  return result;
}

espalier_health health_for_c(const Health& health) {
  espalier_health result{};
  if (health.stopped) {
    result.stopped = static_cast<espalier_status>(health.stopped->code());
    copy_message(health.stopped->message(), result.stopped_message);
  }
  if (health.last_error) result.last_error = error_for_c(*health.last_error);
  for (const BackgroundError& error : health.failing) {
    result.failing_tasks |= std::uint64_t{1} << std::to_underlying(error.task);
  }
  if (health.last_checkpoint) result.last_checkpoint = micros_since_1970(*health.last_checkpoint);
  result.log_bytes = health.log_bytes;
  result.leaves_to_purge = health.leaves_to_purge;
  result.orphan_pages = health.orphan_pages;
  result.unused_dictionary_values = health.unused_dictionary_values;
  result.open_transactions = health.open_transactions;
  result.oldest_transaction_age_ms =
      static_cast<std::uint64_t>(health.oldest_transaction_age.count());
  return result;
}

}  // namespace

espalier_status espalier_db_health(espalier_db* db, espalier_health* health) {
  return call([&]() -> Status {
    TRY(require(health, "the health"));
    // The caller's struct may be of an earlier release, and shorter, or of a later one.
    const std::span<std::byte> members = TRY(clear_output(health));
    const espalier_health known = health_for_c(TRY(checked(db))->database.health());
    const auto bytes = std::as_bytes(std::span(&known, 1)).subspan(sizeof known.struct_size);
    std::ranges::copy(bytes.first(std::min(bytes.size(), members.size())), members.begin());
    return {};
  });
}

espalier_status espalier_db_set_background_error_handler(espalier_db* db,
                                                         espalier_background_error_handler handler,
                                                         void* context) {
  return call([&]() -> Status {
    Database& database = TRY(checked(db))->database;
    if (handler == nullptr) return database.set_background_error_handler({});
    return database.set_background_error_handler([handler, context](const BackgroundError& error) {
      const espalier_background_error told = error_for_c(error);
      handler(context, &told);
    });
  });
}
