// From the C interface to the algorithms, for each width of value.
#include "interface.h"

#include "count.hpp"
#include "dispatch.hpp"
#include "reach.hpp"
#include "search.hpp"
#include "select.hpp"
#include "weigh.hpp"

using namespace fractile;

namespace {

// Shared by the two, so that their algorithms are compiled once.
void select_in(FractileFormat format, const Batch& batch, int64_t wanted, const Team& team) {
  with_width(format.bytes,
             [&](auto bits) { select(Order<decltype(bits)>(format), batch, wanted, team); });
}

void count_in(FractileFormat format, const Batch& batch, const Team& team) {
  with_width(format.bytes, [&](auto bits) { count(Order<decltype(bits)>(format), batch, team); });
}

}  // namespace

int32_t fractile_interface_version() { return 7; }

void fractile_use_allocator(void* (*allocate)(size_t), void (*release)(void*)) {
  allocate_bytes = allocate, release_bytes = release;
}

FractileStatus fractile_select(const FractileSlices* slices, FractileArray ranks, int64_t wanted,
                               FractileArray found, FractileArray has_missing, FractileArray places,
                               FractileTeam* team) {
  if (is_empty(*slices) || !wanted) return FRACTILE_DONE;
  return with_status([&] {
    select_in(slices->format, Batch(*slices, ranks, found, has_missing, places), wanted,
              Team(team));
  });
}

FractileStatus fractile_count(const FractileSlices* slices, FractileArray counts,
                              FractileTeam* team) {
  FractileSlices counted = *slices;
  if (!counted.format.mantissa_bits) {
    counted.format = {1, 0, true}, counted.values = std::exchange(counted.present, {});
  }
  if (is_empty(counted)) return FRACTILE_DONE;
  return with_status([&] { count_in(counted.format, Batch(counted, {}, counts), Team(team)); });
}

FractileStatus fractile_search(const FractileSlices* slices, FractileArray points, int64_t wanted,
                               int32_t or_equal, FractileArray counts, FractileTeam* team) {
  return with_order(*slices, [&](auto order) {
    using Bits = decltype(order.top());
    if constexpr (sizeof(Bits) >= 4) {
      const auto work = or_equal ? search<Bits, true> : search<Bits, false>;
      if (wanted) work(slices->format, Batch(*slices, points, counts), wanted, Team(team));
    }
  });
}

FractileStatus fractile_select_leaves(const FractileLeaves* given, char* ranks, int64_t wanted,
                                      char* found, char* has_missing, char* places,
                                      FractileTeam* team) {
  *has_missing = false;
  return with_status([&] {
    const Leaves leaves(*given);
    const int64_t index = given->index_bytes, value = given->format.bytes;
    const Batch batch(leaves, given->index_bytes, {ranks, &index}, {found, &value},
                      {has_missing, &index}, {places, &index});
    if (leaves.length() && wanted) select_in(given->format, batch, wanted, Team(team));
  });
}

FractileStatus fractile_count_leaves(const FractileLeaves* given, char* count, FractileTeam* team) {
  write_index(count, given->index_bytes, 0);
  return with_status([&] {
    const Leaves leaves(*given);
    const int64_t index = given->index_bytes;
    const Batch batch(leaves, given->index_bytes, {}, {count, &index});
    if (leaves.length()) count_in(given->format, batch, Team(team));
  });
}

FractileStatus fractile_reach(const FractileSlices* slices, FractileArray weights,
                              FractileArray ticks, FractileArray targets, int64_t wanted,
                              FractileArray places, FractileArray before, FractileTeam* team) {
  return with_order(*slices, [&](auto order) {
    reach(order, Batch(*slices, targets, before, {}, places, weights, ticks), wanted, Team(team));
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
