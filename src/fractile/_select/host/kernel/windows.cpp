// From the C interface to the algorithms for windows.
#include "dispatch.hpp"
#include "interface.h"
#include "windows/select.hpp"

using namespace fractile;
using namespace fractile::windows;

namespace {

// Calls `work(order, means, team)`, unless there are no windows.
template <class Work>
FractileStatus with_windows(const FractileWindows& given, FractileTeam* team, Work work) {
  const auto is_empty = [](const FractileSliding& sliding) { return sliding.count == 0; };
  if (std::any_of(given.sliding, given.sliding + given.data.axes, is_empty)) return FRACTILE_DONE;
  return with_format(given.data.format, [&](auto order) {
    work(order, Means::of(given.data, Team(team)), Team(team));
  });
}

}  // namespace

FractileStatus fractile_count_windows(const FractileWindows* given, FractileArray counts,
                                      FractileTeam* team) {
  return with_windows(*given, team, [&](auto order, Means means, const Team& threads) {
    const Call call(*given, 1, {given->data.values, given->data.present, {}, counts});
    count(order, call, means, threads);
  });
}

FractileStatus fractile_select_windows(const FractileWindows* given, FractileArray ranks,
                                       int64_t wanted, FractileArray found,
                                       FractileArray has_missing, FractileArray places,
                                       FractileTeam* team) {
  return with_windows(*given, team, [&](auto order, Means means, const Team& threads) {
    const FractileSlices& data = given->data;
    const Call call(*given, wanted, {data.values, data.present, ranks, found, has_missing, places});
    const Buffer<Call> parts = call.with_channels_joined();
    if (parts.empty()) select(order, call, means, threads);
    for (const Call& part : parts) select(order, part, means, threads);
  });
}
