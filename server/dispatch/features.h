// How a handler gets more than the data. It takes a SessionCall if it needs its client, and names
// each feature that it needs as a parameter. Its row then says `With<Handler>`:
//
//   Status Save(Call& call, Backups& backups);
//   Status Unwatch(SessionCall& call, Watches& watches);
//
//   {"save", 1, kAdmin | kSlow, {}, With<Save>, ...},
//
// The parameters are bound once, when the server starts, to what server.cc offers.

#ifndef LARDER_SERVER_DISPATCH_FEATURES_H_
#define LARDER_SERVER_DISPATCH_FEATURES_H_

#include <map>
#include <typeindex>
#include <typeinfo>

#include "server/dispatch/command.h"
#include "server/dispatch/session_call.h"

namespace larder {

// What the wiring offers to CommandTable::Bind, one object of each type. No handler sees this.
class Features {
 public:
  // They outlive every run of a handler.
  template <typename... Feature>
  void Add(Feature&... features) {
    (by_type_.emplace(typeid(Feature), &features), ...);
  }

  // Ends the process if the handler names a type that was not added.
  template <typename AnyCall, typename... Feature>
  BoundHandler Bind(Status (*handler)(AnyCall&, Feature&...)) const {
    return [handler, ... given = static_cast<Feature*>(Find(typeid(Feature)))](SessionCall& call) {
      return handler(call, *given...);
    };
  }

 private:
  void* Find(const std::type_info& type) const;

  std::map<std::type_index, void*> by_type_;
};

template <auto kHandler>
BoundHandler BindHandler(const Features& features) {
  return features.Bind(kHandler);
}

template <auto kHandler>
inline constexpr Handler With{BindHandler<kHandler>};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_FEATURES_H_
