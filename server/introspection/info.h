#ifndef LARDER_SERVER_INTROSPECTION_INFO_H_
#define LARDER_SERVER_INTROSPECTION_INFO_H_

#include <deque>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "server/resp/args.h"

namespace larder {

class InfoSection;
class Transaction;

// The sections of INFO, which give the metrics too. It knows no figure itself: the wiring adds the
// sections, and to each the functions that write it, in the order in which they are shown. After
// that any thread may read it.
class Info {
 public:
  class Section {
   public:
    Section(std::string_view title, bool is_default) : title_(title), is_default_(is_default) {}

    // Appends what write(info, sources...) adds. The sources must outlive every reader.
    template <typename Write, typename... Sources>
    Section& With(Write write, Sources&... sources) {
      writers_.emplace_back([write, &sources...](InfoSection& info) { write(info, sources...); });
      return *this;
    }

   private:
    friend class Info;

    void WriteTo(InfoSection& info) const;

    const std::string_view title_;
    const bool is_default_;
    std::vector<std::function<void(InfoSection&)>> writers_;
  };

  // The title is a literal.
  Section& Add(std::string_view title) { return sections_.emplace_back(title, true); }
  // One that INFO shows only if it is named, or if all are asked for.
  Section& AddOptional(std::string_view title) { return sections_.emplace_back(title, false); }

  // The text of INFO: the named sections, or the default ones if there are no names.
  std::string Text(Transaction& txn, Words names) const;
  // The figures that are metrics, in Prometheus's text format. Takes no key lock.
  std::string Metrics() const;

 private:
  std::deque<Section> sections_;
};

}  // namespace larder

#endif  // LARDER_SERVER_INTROSPECTION_INFO_H_
