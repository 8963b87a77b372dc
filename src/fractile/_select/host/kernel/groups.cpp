// From the C interface to the algorithms for groups.
#include "dispatch.hpp"
#include "groups/count.hpp"
#include "groups/order.hpp"
#include "groups/select.hpp"
#include "interface.h"

using namespace fractile;
using namespace fractile::groups;

namespace {

template <class Order>
using KeyOf = Wide<decltype(std::declval<Order>().top())>;

// As `with_format`, unless there are no slices.
template <class Work>
FractileStatus with_batch(const FractileSlices& slices, Work work) {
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
  return with_batch(slices, [&](auto order) {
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
  return with_batch(slices, [&](auto order) {
    const Batch batch(slices, ranks, found, order.is_float() ? has_nan : FractileArray{}, places,
                      groups->ids);
    const auto step = [&](FractileArray array) {
      return array.data ? array.strides[slices.axes] : 0;
    };
    select_slices<KeyOf<decltype(order)>>(*groups, batch,
                                          {wanted, step(ranks), step(found), step(places)}, team);
  });
}

FractileStatus fractile_order_groups(const FractileGroups* groups, FractileArray places,
                                     FractileTeam* team) {
  return with_batch(groups->slices, [&](auto order) {
    const Batch batch(groups->slices, {}, {}, {}, places, groups->ids);
    order_slices<KeyOf<decltype(order)>>(*groups, batch, Team(team));
  });
}
