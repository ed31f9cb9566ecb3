#ifndef LARDER_ENGINE_TREE_NODE_STORE_H_
#define LARDER_ENGINE_TREE_NODE_STORE_H_

#include <cassert>
#include <cstdint>
#include <forward_list>
#include <string_view>

#include "encoding/ids.h"
#include "encoding/keys.h"
#include "encoding/status.h"
#include "engine/record/record.h"
#include "engine/transaction/pieces.h"
#include "engine/transaction/transaction.h"
#include "engine/tree/page.h"

namespace larder {

// Where a tree keeps its records: under ElementKey(object, space), then `number` and the record's
// id, both written with AppendOrdered.
struct TreePlace {
  // If kNoObject, the tree makes an object when it first needs a record.
  ObjectId object = kNoObject;
  char space = 't';
  // Tells apart the trees that share a space.
  uint64_t number = 0;
};

using TreeItem = HeldBytes;

namespace tree {

// The pages below a tree's root, and its overflow records. Pages under change are held back, so
// that a run of changes in one place writes each of them once.
class NodeStore {
 public:
  // A page under change. It stays where it is until it is freed or flushed.
  struct Draft {
    NodeId id;
    Page page;
    bool stored;
  };

  NodeStore(Transaction& txn, const TreePlace& place) : txn_(&txn), place_(place) {}

  Transaction& txn() const { return *txn_; }
  ObjectId object() const { return place_.object; }
  void set_object(ObjectId object) {
    assert(place_.object == kNoObject || place_.object == object);
    place_.object = object;
  }
  NodeId last_id() const { return last_id_; }
  void set_last_id(NodeId id) { last_id_ = id; }

  // The child that `entry` of `parent` leads to.
  StatusOr<Page> Read(const Page& parent, const PageEntry& entry) const;
  StatusOr<Page*> Edit(const Page& parent, const PageEntry& entry);
  Draft& Add(Page page);
  void Free(NodeId page);

  // Hands the drafts to the transaction: all of them, or only if they have become many.
  void Flush();
  void FlushIfMany() {
    if (draft_count_ >= kManyDrafts) Flush();
  }

  // A cell whose head is a view of `bytes`. If they are longer than `max_inline`, they go to
  // overflow records and the cell keeps `head_size` of them.
  Cell NewCell(std::string_view bytes, size_t max_inline, size_t head_size) {
    if (bytes.size() <= max_inline) return {bytes.size(), bytes};
    return {bytes.size(), bytes.substr(0, head_size), WriteOverflow(bytes)};
  }
  StatusOr<TreeItem> Load(const Cell& cell) const;
  void Free(const Cell& cell) {
    if (cell.overflows()) DeletePieces(*txn_, KeyOf(cell.overflow), cell.size);
  }

  // The pages and overflow records that `page` leads to, without loading any item.
  StatusOr<uint64_t> CountRecordsBelow(const Page& page) const;

 private:
  static constexpr size_t kManyDrafts = 24;

  NodeId NewId();
  NodeId WriteOverflow(std::string_view bytes);
  RecordKey KeyOf(NodeId id) const;
  Status Fetch(const Page& parent, const PageEntry& entry, Page& child) const;

  Transaction* txn_;
  TreePlace place_;
  NodeId last_id_ = kNoNode;
  std::forward_list<Draft> drafts_;
  size_t draft_count_ = 0;
};

}  // namespace tree
}  // namespace larder

#endif  // LARDER_ENGINE_TREE_NODE_STORE_H_
