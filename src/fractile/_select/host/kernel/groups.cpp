// From the C interface to the algorithms for groups.
#include "dispatch.hpp"
#include "groups/count.hpp"
#include "groups/order.hpp"
#include "groups/select.hpp"
#include "interface.h"

using namespace fractile;
using namespace fractile::groups;

namespace {

// As `with_format`, unless there are no slices.
template <class Work>
FractileStatus with_order(const FractileSlices& slices, Work work) {
  if (std::count(slices.shape, slices.shape + slices.axes - 1, 0)) return FRACTILE_DONE;
  return with_format(slices.format, work);
}

}  // namespace

FractileStatus fractile_count_groups(const FractileGroups* groups, FractileArray counts,
                                     FractileTeam* team) {
  FractileGroups counted = *groups;
  FractileSlices& slices = counted.slices;
  const bool has_floats = slices.values.data && slices.format.mantissa_bits;
  if (!has_floats) slices.format = {1, 0, true}, slices.values = slices.present;
  return with_order(slices, [&](auto order) {
    const Batch batch(slices, {}, counts, {}, {}, counted.ids);
    const Block& row = batch.first_row();
    if (slices.values.data && suits_abreast(row) && row.length <= largest<int32_t>)
      return count_abreast(order, counted, batch, Team(team));
    count_each(counted, batch, Team(team));
  });
}

FractileStatus fractile_select_groups(const FractileGroups* groups, FractileArray ranks,
                                      int64_t wanted, FractileArray found, FractileArray has_nan,
                                      FractileArray places, FractileTeam* team) {
  const FractileSlices& slices = groups->slices;
  return with_order(slices, [&](auto order) {
    using Bits = decltype(order.top());
    const Batch batch(slices, ranks, found, order.is_float() ? has_nan : FractileArray{}, places,
                      groups->ids);
    const auto select_from = [&](auto source) {
      return [&, source](const Block& block) mutable {
        const auto table = [&](Role role, FractileArray array) {
          return Table{block[role], array.data ? array.strides[slices.axes] : 0};
        };
        const Answers answers{table(RANKS, ranks),
                              table(RESULTS, found),
                              table(HAS_MISSING, {}),
                              table(PLACES, places),
                              wanted,
                              block.index_bytes};
        source.share(block, [&](const Team& its) {
          return Selector<Bits>(slices.format, answers, its, team);
        });
      };
    };
    // In a lane, a masked integer would tie with the largest.
    const bool has_false_ties = places.data && slices.present.data && !order.is_float();
    const bool is_abreast = suits_abreast(batch.first_row()) && !has_false_ties;
    const int64_t width = is_abreast ? batch.first_row().size : 1;
    share_slices(batch, width, groups->count, Team(team), [&](const Team& its) -> Worker<Block> {
      if (is_abreast) return select_from(Abreast(*groups, its));
      return select_from(Piles<Bits>(*groups, places.data ? FOR_PLACES : FOR_VALUES, its));
    });
  });
}

FractileStatus fractile_order_groups(const FractileGroups* groups, FractileArray places,
                                     FractileTeam* team) {
  return with_order(groups->slices, [&](auto order) {
    order_slices(order, *groups, Batch(groups->slices, {}, {}, {}, places, groups->ids),
                 Team(team));
  });
}
