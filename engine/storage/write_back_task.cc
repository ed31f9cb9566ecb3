#include "engine/storage/write_back_task.h"

#include <thread>
#include <utility>

#include "engine/commit/commit_queue.h"
#include "engine/write_back/write_back_store.h"

namespace larder {
namespace {

constexpr std::chrono::seconds kPeriod(1);
constexpr int kMaxRunsBetweenRounds = 30;

}  // namespace

WriteBackTask::WriteBackTask(WriteBackStore& records, CommitQueue& commits, Scheduler* scheduler)
    : records_(records),
      commits_(commits),
      task_("write-back", kPeriod, [this] { Run(); }, scheduler) {}

void WriteBackTask::Stop() {
  stopping_ = true;
  task_.Stop();
}

// The commit queue reports any failure.
void WriteBackTask::Run() {
  const double fullness = records_.fullness();
  const bool is_idle = std::exchange(fullness_seen_, fullness) == fullness;
  if (fullness > 0 && (fullness >= 1 || is_idle || ++runs_since_round_ >= kMaxRunsBetweenRounds)) {
    runs_since_round_ = 0;
    BeginRound().IgnoreError();
  }
  FinishRound().IgnoreError();
}

Status WriteBackTask::WriteAll() {
  RETURN_IF_ERROR(commits_.WriteLog(IoMode::kMayWait));
  // One that is under way does not have the latest changes.
  RETURN_IF_ERROR(FinishRound());
  RETURN_IF_ERROR(BeginRound());
  return FinishRound();
}

Status WriteBackTask::BeginRound() {
  if (!records_.MayWriteBack() || records_.fullness() == 0) return OkStatus();
  return commits_.WriteBetweenGroups([this] {
    records_.BeginRound();
    return OkStatus();
  });
}

Status WriteBackTask::FinishRound() {
  records_.PrepareRound();
  const uint64_t round = records_.current_round();
  while (round != 0 && records_.current_round() == round && records_.MayWriteBack() && !stopping_) {
    RETURN_IF_ERROR(
        commits_.WriteBetweenGroups([this] { return records_.ContinueRound(IoMode::kMayWait); }));
    // A loop that has found the log busy would hardly get its turn between two batches.
    RETURN_IF_ERROR(commits_.WriteLog(IoMode::kMayWait));
    std::this_thread::yield();
  }
  return OkStatus();
}

}  // namespace larder
