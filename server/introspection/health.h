#ifndef LARDER_SERVER_INTROSPECTION_HEALTH_H_
#define LARDER_SERVER_INTROSPECTION_HEALTH_H_

#include <string_view>
#include <vector>

namespace larder {

class Server;

// What is wrong with the server, if anything, in fixed sentences. They are shown without a
// password, so they quote no error, which could hold a key or a path. Never waits.
std::vector<std::string_view> HealthProblems(Server& server);

}  // namespace larder

#endif  // LARDER_SERVER_INTROSPECTION_HEALTH_H_
