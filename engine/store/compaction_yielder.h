#ifndef LARDER_ENGINE_STORE_COMPACTION_YIELDER_H_
#define LARDER_ENGINE_STORE_COMPACTION_YIELDER_H_

#include <memory>

namespace rocksdb {
class TablePropertiesCollectorFactory;
}

namespace larder {

// Has flushes and compactions offer their core to other threads several times a millisecond. The
// kernel alone would let them keep an event loop waiting for a whole tick, commonly 4 ms.
std::shared_ptr<rocksdb::TablePropertiesCollectorFactory> NewCompactionYielder();

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_COMPACTION_YIELDER_H_
