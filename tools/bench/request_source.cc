#include "tools/bench/request_source.h"

#include <utility>

namespace larder::bench {

StatusOr<RequestSource> RequestSource::Create(const Workload& workload,
                                              const SourceOptions& options) {
  ASSIGN_OR_RETURN(RequestTemplate request, RequestTemplate::Parse(workload.request));
  RequestSource source(workload, options, std::move(request));
  if (!workload.update.empty()) {
    ASSIGN_OR_RETURN(source.update_, RequestTemplate::Parse(workload.update));
  }
  return source;
}

RequestSource::RequestSource(const Workload& workload, const SourceOptions& options,
                             RequestTemplate request)
    : request_(std::move(request)),
      update_share_(workload.update_share),
      numbers_(options.numbers),
      sequence_(options.first_sequence),
      random_(options.seed),
      keys_(workload.distribution, options.keys, options.first_sequence),
      values_(workload.dataset.value_size, random_) {}

void RequestSource::AppendNext(std::string& out) {
  const Bindings bindings = {.key = keys_.Next(random_),
                             .number = random_.Below(numbers_),
                             .digit = random_.Below(kElementsPerKey),
                             .sequence = sequence_++};
  const bool update = update_.has_value() && random_.Fraction() < update_share_;
  (update ? *update_ : request_).Append(bindings, keys_, values_, random_, out);
}

}  // namespace larder::bench
