// The parts of INFO on the process as a whole.

#ifndef LARDER_SERVER_INTROSPECTION_PROCESS_INFO_H_
#define LARDER_SERVER_INTROSPECTION_PROCESS_INFO_H_

namespace larder {

class InfoSection;
struct Options;
class Vitals;

void AddProcessInfo(InfoSection& info, const Options& options, const Vitals& vitals);
void AddCpuInfo(InfoSection& info);
void AddClusterInfo(InfoSection& info);

}  // namespace larder

#endif  // LARDER_SERVER_INTROSPECTION_PROCESS_INFO_H_
