// The parts of INFO that count what the server has done.

#ifndef LARDER_SERVER_INTROSPECTION_STATISTICS_INFO_H_
#define LARDER_SERVER_INTROSPECTION_STATISTICS_INFO_H_

namespace larder {

class CommandTable;
class InfoSection;
class Keyspace;
struct Options;
class Statistics;
class Vitals;

void AddTrafficStats(InfoSection& info, const Statistics& statistics, const Vitals& vitals);
void AddKeyStats(InfoSection& info, const Statistics& statistics, Keyspace& keyspace);
void AddMigrateStats(InfoSection& info);
void AddRequestStats(InfoSection& info, const Statistics& statistics);
void AddWorkerStats(InfoSection& info, const Statistics& statistics);
void AddCommandStats(InfoSection& info, const Statistics& statistics, const CommandTable& commands);
void AddErrorStats(InfoSection& info, const Statistics& statistics);
void AddLatencyStats(InfoSection& info, const Statistics& statistics, const CommandTable& commands,
                     const Options& options);

}  // namespace larder

#endif  // LARDER_SERVER_INTROSPECTION_STATISTICS_INFO_H_
