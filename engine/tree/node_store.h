#ifndef LARDER_ENGINE_TREE_NODE_STORE_H_
#define LARDER_ENGINE_TREE_NODE_STORE_H_

#include <cstdint>
#include <list>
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

  NodeStore(Transaction& txn, const TreePlace& place, NodeId last_id)
      : txn_(&txn), place_(place), last_id_(last_id) {}

  Transaction& txn() const { return *txn_; }
  ObjectId object() const { return place_.object; }
  NodeId last_id() const { return last_id_; }

  // The child that `entry` of `parent` leads to.
  StatusOr<Page> Read(const Page& parent, const PageEntry& entry) const;
  StatusOr<Draft*> Edit(const Page& parent, const PageEntry& entry);
  Draft& Add(int level, std::string_view entries);
  void Free(NodeId page);

  // Hands the drafts to the transaction: all of them, or only if they have become many.
  void Flush();
  void FlushIfMany();

  // A cell whose head is a view of `bytes`. If they are longer than `max_inline`, they go to
  // overflow records and the cell keeps `head_size` of them.
  Cell NewCell(std::string_view bytes, size_t max_inline, size_t head_size);
  StatusOr<TreeItem> Load(const Cell& cell) const;
  void Free(const Cell& cell);

  // The pages and overflow records that `page` leads to, without loading any item.
  StatusOr<uint64_t> CountRecordsBelow(const Page& page) const;

 private:
  NodeId NewId();
  RecordKey KeyOf(NodeId id) const;
  StatusOr<Record> Fetch(NodeId id) const;

  Transaction* txn_;
  TreePlace place_;
  NodeId last_id_;
  std::list<Draft> drafts_;
};

}  // namespace tree
}  // namespace larder

#endif  // LARDER_ENGINE_TREE_NODE_STORE_H_
