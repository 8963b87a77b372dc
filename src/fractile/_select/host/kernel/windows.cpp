// From the C interface to the algorithms for windows.
#include "dispatch.hpp"
#include "interface.h"
#include "windows/select.hpp"

using namespace fractile;
using namespace fractile::windows;

namespace {

bool has_no_windows(const FractileWindows& given) {
  return std::any_of(given.sliding, given.sliding + given.data.axes,
                     [](const FractileSliding& sliding) { return sliding.count == 0; });
}

}  // namespace

FractileStatus fractile_count_windows(const FractileWindows* given, FractileArray counts,
                                      FractileTeam* team) {
  if (has_no_windows(*given)) return FRACTILE_DONE;
  const FractileSlices& data = given->data;
  return with_status([&] {
    const Call call(*given, 1, {data.values, data.present, {}, counts});
    const Plan plan = on_enough_threads(plan_counting, call, Means::of(data, Team(team)));
    follow<Counter>(plan, call, Team(team));
  });
}

FractileStatus fractile_select_windows(const FractileWindows* given, FractileArray ranks,
                                       int64_t wanted, FractileArray found,
                                       FractileArray has_missing, FractileArray places,
                                       FractileTeam* team) {
  if (has_no_windows(*given)) return FRACTILE_DONE;
  const FractileSlices& data = given->data;
  return with_format(data.format, [&](auto order) {
    const Call call(*given, wanted, {data.values, data.present, ranks, found, has_missing, places});
    for (const Call& part : call.with_channels_joined()) {
      select<decltype(order.top())>(part, Means::of(data, Team(team)), Team(team));
    }
  });
}
