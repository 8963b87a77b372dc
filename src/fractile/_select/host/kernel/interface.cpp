// From the C interface to the algorithms, for each width of value.
#include "interface.h"

#include "count.hpp"
#include "dispatch.hpp"
#include "ranges.hpp"
#include "reach.hpp"
#include "select.hpp"
#include "summary.hpp"
#include "weigh.hpp"

using namespace fractile;

namespace {

// As `with_format`, unless there are no values.
template <class Work>
FractileStatus with_order(const FractileSlices& slices, Work work) {
  if (std::count(slices.shape, slices.shape + slices.axes, 0)) return FRACTILE_DONE;
  return with_format(slices.format, work);
}

template <class Work>
FractileStatus with_reader(const FractileSlices& slice, Work work) {
  return with_order(slice, [&](auto order) { work(Reader(order, Batch(slice).first_row())); });
}

// Calls `work(reader, team)` for blocks of slices of 32 or 64 bits.
template <class Work>
FractileStatus with_blocks(const FractileSlices& slices, std::array<FractileArray, 3> others,
                           int64_t most_abreast, FractileTeam* team, Work work) {
  return with_order(slices, [&](auto order) {
    if constexpr (sizeof(order.top()) >= 4)
      share_blocks(order, Batch(slices, others[0], others[1], others[2]), most_abreast, Team(team),
                   work);
  });
}

}  // namespace

int32_t fractile_interface_version() { return 5; }

void fractile_use_allocator(void* (*allocate)(size_t), void (*release)(void*)) {
  allocate_bytes = allocate, release_bytes = release;
}

FractileStatus fractile_select(const FractileSlices* slices, FractileArray ranks, int64_t wanted,
                               FractileArray found, FractileArray has_missing, FractileArray places,
                               FractileTeam* team) {
  return with_order(*slices, [&](auto order) {
    if (wanted)
      select(order, Batch(*slices, ranks, found, has_missing, places), wanted, Team(team));
  });
}

FractileStatus fractile_count(const FractileSlices* slices, FractileArray counts,
                              FractileTeam* team) {
  FractileSlices counted = *slices;
  if (!counted.format.mantissa_bits) {
    counted.format = {1, 0, true}, counted.values = std::exchange(counted.present, {});
  }
  return with_order(counted,
                    [&](auto order) { count(order, Batch(counted, {}, counts), Team(team)); });
}

FractileStatus fractile_reach(const FractileSlices* slices, FractileArray weights,
                              FractileArray ticks, FractileArray targets, int64_t wanted,
                              FractileArray places, FractileArray before, FractileTeam* team) {
  return with_order(*slices, [&](auto order) {
    reach(order, Batch(*slices, targets, before, {}, places, weights, ticks), wanted, Team(team));
  });
}

FractileStatus fractile_extremes(const FractileSlices* slices, FractileArray extremes,
                                 FractileArray has_missing, FractileTeam* team) {
  return with_blocks(*slices, {{{}, extremes, has_missing}}, 64, team,
                     [](const auto& reader, const Team& its) { find_extremes(reader, its); });
}

FractileStatus fractile_bin(const FractileSlices* slices, FractileArray grids, int64_t bins,
                            FractileArray counts, FractileTeam* team) {
  return with_blocks(
      *slices, {{grids, counts, {}}}, 16, team,
      [&](const auto& reader, const Team& its) { count_in_bins(reader, bins, its); });
}

FractileStatus fractile_tally(const FractileSlices* slice, int64_t* counts) {
  return with_reader(*slice, [&](const auto& reader) { count_stored_digits(reader, counts); });
}

FractileStatus fractile_sift(const FractileSlices* slice, const char* ranges, int64_t range_count,
                             int64_t* counts, char* kept, int64_t* size) {
  *size = 0;
  return with_reader(*slice, [&](const auto& reader) {
    *size = sift_slice(reader, read_ranges(reader.order, ranges, range_count), counts, kept);
  });
}

FractileStatus fractile_weigh(const FractileSlices* slice, const FractileWeights* weights,
                              const double* spans, int64_t span_count, FractileKept* kept,
                              FractileTeam* team) {
  kept->size = kept->gap_count = 0;
  return with_reader(*slice, [&](const auto& reader) {
    Weighing(reader, *weights, span_count, Team(team)).keep(spans, span_count, *kept, Team(team));
  });
}
