#include "tests/simulation/simulation.h"

#include <fmt/core.h>
#include <rocksdb/write_batch.h>

#include <algorithm>
#include <deque>

#include "engine/maintenance/maintenance.h"
#include "engine/maintenance/sweeper.h"
#include "engine/recovery/log_format.h"
#include "engine/snapshot/checkpoint.h"
#include "engine/snapshot/snapshot_export.h"
#include "engine/storage/storage.h"
#include "engine/transaction/key_locks.h"
#include "engine/transaction/transaction.h"
#include "engine/verify/verify.h"
#include "tests/simulation/machine.h"

namespace larder::simulation {
namespace {

using enum Mishap;
using enum Phase;

// About how many file operations each phase takes, so that a fault can strike at any of them.
constexpr std::array<uint64_t, kPhaseNames.size()> kOperationsIn = {8, 8, 10, 10, 3, 3, 24, 3, 32};
// The same for reads. Those of a recovery are counted in one file.
constexpr std::array<uint64_t, kPhaseNames.size()> kReadsIn = {16, 2, 6, 24, 8, 8, 8, 64, 6};
constexpr int kMaxStepsToFault = 2000;
constexpr int64_t kSyncPeriodMillis = 1000;

uint64_t ChancesToStrike(Phase phase, Mishap mishap) {
  const auto index = static_cast<size_t>(phase);
  if (mishap == kFailedRead) return kReadsIn.at(index);
  return kOperationsIn.at(index) / (mishap == kFailedSync ? 3 : 1);
}

std::string_view FileName(std::string_view path) { return path.substr(path.rfind('/') + 1); }

// What `engine` holds, with what has expired.
StatusOr<Model> Export(Keyspace& keyspace, Machine& machine) {
  // So long ago nothing had expired. A fault may move the clock meanwhile.
  constexpr int64_t kMillisBack = 1'000'000'000'000;
  machine.time_of_day -= kMillisBack;
  Model model;
  const Status status = ExportSnapshot(keyspace, *NewModelBuilder(model));
  machine.time_of_day += kMillisBack;
  RETURN_IF_ERROR(status);
  return model;
}

bool DifferOnlyByExpiry(Model a, Model b, const Transaction& txn) {
  for (Model* model : {&a, &b}) {
    for (const auto& [key, value] : Model(*model)) Expire(*model, key, txn.now());
  }
  return Difference(a, b).empty();
}

// Leaves the first half of the last batch in the newest log, if that batch was not synced.
void SplitLastBatch(Machine& machine, Disk::State& after) {
  struct Half : rocksdb::WriteBatch::Handler {
    void Put(const rocksdb::Slice& key, const rocksdb::Slice& value) override {
      batch.Put(key, value).PermitUncheckedError();
    }
    void Delete(const rocksdb::Slice& key) override { batch.Delete(key).PermitUncheckedError(); }
    bool Continue() override { return batch.Count() < size; }
    rocksdb::WriteBatch batch;
    uint32_t size = 0;
  };
  const std::string path = after.Paths(".log").back();
  Disk::State& before = machine.disk.state;
  if (!before.names.contains(path)) return;
  const size_t synced_bytes = before.files.at(before.names.at(path)).synced_bytes;
  std::string log;
  ScanLog(*machine.options().env, path, [&](std::string_view record) {
    const bool is_synced = log.size() < synced_bytes;
    const rocksdb::WriteBatch whole{std::string(record)};
    Half half;
    half.size = is_synced ? 0 : whole.Count() / 2;
    whole.Iterate(&half).PermitUncheckedError();
    // A batch starts with its sequence number.
    const std::string part = std::string(record.substr(0, 8)) + half.batch.Data().substr(8);
    AppendLogRecord(log, is_synced ? record : part);
    return is_synced;
  });
  after[path] = log;
}

// The life of one store.
class Simulation : private EngineListener {
 public:
  Simulation(uint64_t seed, Sabotage sabotage, Report& report)
      : seed_(seed), sabotage_(sabotage), report_(report), chance_(seed) {
    machine_.disk.hook = std::bind_front(&Simulation::OnOperation, this);
    machine_.disk.read_hook = std::bind_front(&Simulation::OnRead, this);
    report_.trace.clear();
  }

  Status Run(uint64_t faults) {
    RETURN_IF_ERROR(Restart());
    for (uint64_t count = 0; count < faults; ++count) {
      // Two seeds in a row take every kind of fault through every phase.
      const uint64_t turn = seed_ * kFaultsPerSeed + count;
      RETURN_IF_ERROR(RunFault(static_cast<Phase>(turn % kPhaseNames.size()),
                               static_cast<Mishap>(turn % kMishapNames.size())));
    }
    return OkStatus();
  }

 private:
  struct Plan {
    Phase phase;
    Mishap mishap;
    // So many operations go well first.
    uint64_t countdown;
  };

  struct Commit {
    GroupId group = 0;
    Model model;
  };

  // What was so when the process ended. The engine runs on until it is closed, to no effect.
  struct End {
    Disk::State disk;
    size_t commits;
  };

  Status RunFault(Phase phase, Mishap mishap) {
    RETURN_IF_ERROR(RunAnySteps(6));
    plan_ = {phase, mishap, chance_.Below(ChancesToStrike(phase, mishap))};
    for (int steps = 0; plan_; ++steps) {
      if (steps == kMaxStepsToFault) return Error("the fault has found no moment to strike");
      RETURN_IF_ERROR(RunStep(kCommit));
      if (plan_ && mishap == kFailedRead) RETURN_IF_ERROR(MakeReadsCold(phase));
      if (plan_) RETURN_IF_ERROR(phase == kRecovery ? Restart() : RunStep(phase));
    }
    if (phase == kRecovery) return OkStatus();
    RETURN_IF_ERROR(RunAnySteps(mishap == kClockForward || mishap == kClockBack ? 8 : 4));
    return Restart();
  }

  // Empties the block cache until the next start, and at times the memtable too.
  Status MakeReadsCold(Phase phase) {
    if (phase == kRecovery) return OkStatus();
    // A round reads only the bases of patches that a start has found in the log.
    if (phase == kWriteBack) RETURN_IF_ERROR(Restart());
    engine_->keyspace().storage().store().SetCacheCapacity(0);
    return phase != kWriteBack && chance_.OneIn(2)
               ? RunStep(chance_.OneIn(3) ? kCompaction : kFlush)
               : OkStatus();
  }

  Status RunAnySteps(uint64_t most) {
    for (uint64_t steps = chance_.Below(most + 1); steps > 0 && !end_; --steps) {
      const auto any = static_cast<Phase>(chance_.Below(static_cast<uint64_t>(kRecovery)));
      RETURN_IF_ERROR(RunStep(chance_.OneIn(2) ? kCommit : any));
    }
    return OkStatus();
  }

  Status RunStep(Phase phase) {
    phase_ = phase;
    Status status = Act(phase);
    // Otherwise the group stays open.
    if (!chance_.OneIn(5)) status.Update(queue().WriteLog(IoMode::kMayWait));
    if (!IsExcused(status)) return status;
    RETURN_IF_ERROR(PassTime());
    if (chance_.OneIn(3)) machine_.RunJob();
    return OkStatus();
  }

  // A failed read excuses only its own error, unless it has failed a flush and with it the writes.
  // The engine then lacks the latest commits of the model.
  bool IsExcused(const Status& status) {
    if (status.ok() || !failure_) return status.ok();
    return failure_ != kFailedRead || queue().marks().failed() ||
           MessageOf(status).find(Disk::kFailure) != std::string::npos;
  }

  Status Act(Phase phase) {
    switch (phase) {
      case kWriteBack: return WriteBack();
      case kFlush: return engine_->keyspace().storage().store().Flush();
      case kCompaction:
        // This leaves files for the compactor to recompress.
        if (chance_.OneIn(2))
          engine_->keyspace().storage().store().SetCompression(Compression::kQuick);
        return chance_.OneIn(2) ? engine_->keyspace().storage().store().Compact("", "")
                                : engine_->maintenance().compactor().Run().status();
      case kReclaim: return engine_->maintenance().reclaimer().Run();
      case kExpiry: return Sweep();
      case kCheckpoint: return TakeCheckpoint();
      case kExport: return CheckExport();
      default: return Write();
    }
  }

  Status Write() {
    KeyLocks locks(engine_->keyspace().lock_table());
    locks.AddEverything();
    Status status;
    for (uint64_t count = 1 + chance_.Below(3); count > 0 && status.ok(); --count) {
      draft_ = history_.back().model;
      status = engine_->keyspace().Run(
          locks, [&](auto& txn) { return RunCommands(txn, *draft_, chance_); });
    }
    draft_.reset();
    return status;
  }

  // At times only a few batches, so that groups come in the middle of a round.
  Status WriteBack() {
    Storage& storage = engine_->keyspace().storage();
    if (chance_.OneIn(2)) return storage.WriteBack();
    return queue().WriteBetweenGroups([&] {
      storage.records().BeginRound();
      Status status;
      for (uint64_t count = chance_.Below(4); count > 0 && status.ok(); --count) {
        status = storage.records().ContinueRound(IoMode::kMayWait);
      }
      return status;
    });
  }

  Status Sweep() {
    const UnixMillis start = machine_.Now();
    RETURN_IF_ERROR(SweepExpired(engine_->keyspace()));
    Model model = history_.back().model;
    for (const auto& [key, value] : history_.back().model) {
      if (Expire(model, key, std::min(start, machine_.Now()))) {
        return Error(fmt::format("the sweeper has missed {}", key.second));
      }
    }
    return OkStatus();
  }

  Status TakeCheckpoint() {
    ASSIGN_OR_RETURN(std::unique_ptr<Checkpoint> checkpoint, Checkpoint::Take(engine_->keyspace()));
    if (end_) return OkStatus();
    checkpoint_ = std::move(checkpoint);
    checkpoint_model_ = history_.back().model;
    return OkStatus();
  }

  Status CheckExport() {
    ASSIGN_OR_RETURN(const Model found, chance_.OneIn(4)
                                            ? ReadVerified(engine_->keyspace(), machine_)
                                            : Export(engine_->keyspace(), machine_));
    const std::string difference = Difference(found, history_.back().model);
    return difference.empty() ? OkStatus() : Error("an export is wrong in " + difference);
  }

  // Whatever the time of day does, a logged group must be synced within the policy's delay.
  Status PassTime() {
    logged_at_.emplace_back(machine_.uptime(), queue().marks().logged());
    machine_.Pass(static_cast<int64_t>(chance_.Below(500)));
    const int64_t delay = policy_ == SyncPolicy::kAlways ? 0 : kSyncPeriodMillis;
    for (; !logged_at_.empty(); logged_at_.pop_front()) {
      const auto [time, group] = logged_at_.front();
      if (time + delay > machine_.uptime()) break;
      if (queue().marks().synced() < group && !failure_) return Error("a sync is overdue");
    }
    return OkStatus();
  }

  void OnProgress() override {}

  // A transaction that is not Write's may only delete what has expired.
  void OnCommit(const Transaction& txn) override {
    Model model = draft_.value_or(history_.back().model);
    if (!draft_) {
      for (const Change& change : txn.changes()) {
        Expire(model, {change.database, std::string(change.key.view())}, txn.now());
      }
    }
    // After a failed write the engine only hides what has expired, and a command that changes
    // nothing else still commits.
    if (!txn.keyspace().deletes_expired() &&
        DifferOnlyByExpiry(model, history_.back().model, txn)) {
      model = history_.back().model;
    }
    history_.push_back({txn.dependency(), std::move(model)});
    ++report_.commits;
  }

  Disk::Outcome OnOperation(Disk::Operation operation, std::string_view path, size_t bytes) {
    using enum Disk::Outcome;
    if (end_) return kDone;
    const std::string_view name = FileName(path);
    report_.trace += fmt::format("{} {} {}\n", static_cast<int>(operation), name, bytes);
    const bool syncs = operation == Disk::Operation::kSync;
    if (sabotage_ == Sabotage::kRemoveSync && (syncs ? name.ends_with(".log") : name == "SYNCED")) {
      return kIgnored;
    }
    const Mishap failure = syncs ? kFailedSync : kFailedWrite;
    if (failure_ == failure && failure_lasts_) return kFailed;
    if (!plan_ || plan_->phase != phase() || plan_->mishap == kFailedRead) return kDone;
    const bool fails = plan_->mishap == kFailedSync || plan_->mishap == kFailedWrite;
    if ((fails && plan_->mishap != failure) || plan_->countdown-- > 0) return kDone;
    Strike(std::exchange(plan_, {})->mishap);
    return fails ? kFailed : kDone;
  }

  // A failure that lasts is that of one file.
  bool OnRead(std::string_view path) {
    if (end_) return false;
    if (failure_ == kFailedRead) return failure_lasts_ && FileName(path) == failing_file_;
    if (!plan_ || plan_->phase != phase() || plan_->mishap != kFailedRead) return false;
    if (phase_ == kRecovery && FileName(path) != failing_file_) return false;
    if (plan_->countdown-- > 0) return false;
    failing_file_ = FileName(path);
    Strike(std::exchange(plan_, {})->mishap);
    return true;
  }

  Phase phase() const {
    if (!machine_.running_job()) return phase_;
    return machine_.running_job() == Machine::Job::kFlush ? kFlush : kCompaction;
  }

  void Strike(Mishap mishap) {
    ++report_.faults.at(static_cast<size_t>(phase())).at(static_cast<size_t>(mishap));
    report_.trace += fmt::format("{}\n", kMishapNames.at(static_cast<size_t>(mishap)));
    // Up to some weeks.
    const auto jump = static_cast<int64_t>(chance_.Below(1000) << chance_.Below(23));
    if (mishap == kClockForward || mishap == kClockBack) {
      machine_.time_of_day += mishap == kClockBack ? -jump : jump;
    } else if (mishap == kPowerCut || mishap == kKill) {
      EndProcess(mishap);
    } else {
      failure_ = mishap;
      failure_lasts_ = chance_.OneIn(2);
    }
  }

  void EndProcess(Mishap mishap) {
    if (engine_ != nullptr) {
      logged_ = queue().marks().logged();
      synced_ = policy_ == SyncPolicy::kAlways ? queue().marks().acknowledged()
                                               : queue().marks().synced();
    }
    lost_power_ |= mishap == kPowerCut;
    const Disk::State& disk = machine_.disk.state;
    end_ = {mishap == kPowerCut ? disk.AfterPowerCut(chance_) : disk, history_.size()};
    if (mishap == kPowerCut && sabotage_ == Sabotage::kSplitBatch && engine_ != nullptr) {
      SplitLastBatch(machine_, end_->disk);
    }
  }

  // Ends the process, unless a fault has, and starts it until a start goes undisturbed.
  Status Restart() {
    if (engine_ != nullptr) {
      if (!end_) EndProcess(chance_.OneIn(3) ? kKill : kPowerCut);
      engine_.reset();
    }
    StatusOr<std::unique_ptr<Engine>> opened = Open();
    while (end_ || failure_) {
      if (!end_) EndProcess(chance_.OneIn(2) ? kKill : kPowerCut);
      opened = nullptr;
      opened = Open();
    }
    failing_file_.clear();
    ASSIGN_OR_RETURN(engine_, std::move(opened));
    RETURN_IF_ERROR(CheckCheckpoint());
    return CheckStore();
  }

  StatusOr<std::unique_ptr<Engine>> Open() {
    if (end_) {
      machine_.disk.state = std::move(end_->disk);
      history_.resize(end_->commits);
    }
    if (checkpoint_ == nullptr) machine_.disk.state.KeepOnly(machine_.store_path());
    end_.reset();
    failure_.reset();
    if (const std::vector<std::string> paths = machine_.disk.state.Paths(); !paths.empty()) {
      failing_file_ = FileName(paths[chance_.Below(paths.size())]);
    }
    logged_at_.clear();
    phase_ = kRecovery;
    EngineOptions options = machine_.options();
    options.listener = this;
    options.sync_policy = policy_ =
        chance_.OneIn(2) ? SyncPolicy::kAlways : SyncPolicy::kEverySecond;
    return Engine::Open(options);
  }

  Status CheckStore() {
    ASSIGN_OR_RETURN(const Model found, ReadVerified(engine_->keyspace(), machine_));
    const auto match = std::find_if(history_.rbegin(), history_.rend(), [&](const Commit& commit) {
      return Difference(found, commit.model).empty();
    });
    if (match == history_.rend()) {
      return Error("the store equals the model at no commit; from the last it differs in " +
                   Difference(found, history_.back().model));
    }
    const GroupId promised = std::exchange(lost_power_, false) ? synced_ : logged_;
    if (match != history_.rbegin() && match[-1].group <= promised) {
      return Error(fmt::format("a promised commit is lost: it was in group {}, and {} was safe",
                               match[-1].group, promised));
    }
    report_.lost_commits += match - history_.rbegin();
    report_.trace += fmt::format("recovered commit {}\n", history_.rend() - match);
    history_ = {{0, found}};
    return OkStatus();
  }

  Status CheckCheckpoint() {
    const std::unique_ptr<Checkpoint> checkpoint = std::move(checkpoint_);
    if (checkpoint == nullptr) return OkStatus();
    EngineOptions options = machine_.options();
    options.dir = checkpoint->path();
    options.access = Access::kReadOnly;
    ASSIGN_OR_RETURN(const std::unique_ptr<Engine> engine, Engine::Open(options));
    ASSIGN_OR_RETURN(const Model found, ReadVerified(engine->keyspace(), machine_));
    ++report_.checkpoints;
    const std::string difference = Difference(found, checkpoint_model_);
    return difference.empty() ? OkStatus() : Error("a checkpoint is wrong in " + difference);
  }

  CommitQueue& queue() { return engine_->keyspace().storage().commits(); }

  const uint64_t seed_;
  const Sabotage sabotage_;
  Report& report_;
  Chance chance_;
  Machine machine_;

  std::optional<Plan> plan_;
  Phase phase_ = kRecovery;
  // The kind of operation that has failed since the last start, and whether it goes on failing.
  std::optional<Mishap> failure_;
  bool failure_lasts_ = false;
  // The file in which a read has failed. For a recovery it is chosen beforehand.
  std::string failing_file_;
  std::optional<End> end_;
  bool lost_power_ = false;

  SyncPolicy policy_ = SyncPolicy::kAlways;
  // The model after each commit since the last check, and as the running transaction has it.
  std::vector<Commit> history_{1};
  std::optional<Model> draft_;
  // The groups that were safe from a kill and from a power cut when the process ended.
  GroupId logged_ = 0;
  GroupId synced_ = 0;
  std::deque<std::pair<int64_t, GroupId>> logged_at_;

  std::unique_ptr<Checkpoint> checkpoint_;
  Model checkpoint_model_;
  std::unique_ptr<Engine> engine_;
};

}  // namespace

Status Simulate(uint64_t seed, uint64_t faults, Report& report, Sabotage sabotage) {
  for (; faults > 0; faults -= std::min(faults, kFaultsPerSeed), ++seed) {
    const Status status = Simulation(seed, sabotage, report).Run(std::min(faults, kFaultsPerSeed));
    if (status.ok()) continue;
    return Error(fmt::format("{}. Replay it with LARDER_SEED={} LARDER_FAULTS={}",
                             MessageOf(status), seed, kFaultsPerSeed));
  }
  return OkStatus();
}

StatusOr<Model> ReadVerified(Keyspace& keyspace, Machine& machine) {
  Status status;
  const auto note = [&status](const Fault& fault) {
    status.Update(Damaged("verify: " + fault.Describe()));
  };
  RETURN_IF_ERROR(Verify(keyspace, note).status());
  RETURN_IF_ERROR(status);
  return Export(keyspace, machine);
}

}  // namespace larder::simulation
