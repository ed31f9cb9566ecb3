#ifndef LARDER_ENGINE_WRITE_BACK_SORTED_RUNS_H_
#define LARDER_ENGINE_WRITE_BACK_SORTED_RUNS_H_

#include <memory>
#include <string_view>
#include <vector>

#include "engine/record/key_head.h"
#include "engine/record/record.h"
#include "engine/system/io_mode.h"

namespace larder {

// Records in key order, as a few sorted runs that never change, so that a copy is a snapshot and
// costs next to nothing. A record in a later run hides one of the same key in an earlier one.
class SortedRuns {
 public:
  struct Item {
    KeyHead head;
    Record record;
  };
  using Run = std::vector<Item>;

  // Walks forward through the records that are not hidden. The runs outlive it.
  class Walker {
   public:
    Walker(const SortedRuns& runs, std::string_view from);

    // Null at the end.
    const Record* current() const { return current_ == nullptr ? nullptr : &current_->record; }
    void Next();

   private:
    struct Rest {
      const Item* begin;
      const Item* end;
    };

    void FindCurrent();

    std::vector<Rest> rests_;
    const Item* current_ = nullptr;
  };

  // Whether an Add of so many records is quick in kNoWait mode.
  bool IsQuickToAdd(size_t records) const;
  // Their keys are distinct. In kNoWait mode long merges are left to a later call.
  void Add(std::vector<Record> records, IoMode io_mode);
  // Lets all of `later` hide these.
  void Stack(const SortedRuns& later);

 private:
  std::vector<std::shared_ptr<const Run>> runs_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_WRITE_BACK_SORTED_RUNS_H_
