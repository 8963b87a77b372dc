// From the C interface to the algorithms for groups.
#include "dispatch.hpp"
#include "groups/order.hpp"
#include "groups/select.hpp"
#include "interface.h"

using namespace fractile;
using namespace fractile::groups;

namespace {

bool has_no_slices(const FractileSlices& slices) {
  return std::count(slices.shape, slices.shape + slices.axes - 1, 0);
}

Ids ids_of(const FractileGroups& groups, const Block& block, bool drops_nans) {
  return {block, groups.slices.format, groups.id_bytes, groups.count, drops_nans};
}

// Calls `work(state, block, team)` for each block of `width` slices. Many blocks get a thread each,
// and few get all threads in turn. A thread keeps its state from block to block.
template <class State, class Work>
void share_slices(const Batch& batch, int64_t width, int64_t groups, const Team& team, Work work) {
  const int64_t blocks = batch.blocks(width);
  const int64_t effort = width * (batch.first_row().length + groups + 1);
  const bool are_many = blocks >= 4 * team.threads() || effort < 2 * SHORTEST_PART;
  const int64_t per_task = pieces(SHORTEST_PART, effort);
  (are_many ? team : team.alone()).share(pieces(blocks, per_task), [&](Team::Tasks& tasks) {
    State state;
    for (int64_t task; tasks.next(task);) {
      for (int64_t i = task * per_task; i < std::min((task + 1) * per_task, blocks); ++i)
        work(state, batch.block(i, width), are_many ? team.alone() : team);
    }
  });
}

void count_each(const FractileGroups& groups, const Batch& batch, const Team& team) {
  using State = Histograms<int32_t>;
  share_slices<State>(
      batch, 1, groups.count, team, [&](State& histograms, const Block& slice, const Team& its) {
        histograms.count(ids_of(groups, slice, true), Buckets(groups.count), its);
        its.share(pieces(groups.count, SPAN), [&](Team::Tasks& tasks) {
          const Block block = slice;  // a copy, which no write can change
          for (int64_t span; tasks.next(span);) {
            for (int64_t group = span * SPAN, stop = std::min(group + SPAN, groups.count);
                 group < stop; ++group)
              block.set_index(RESULTS, 0, group, histograms.total(group));
          }
        });
      });
}

// Of floats, or of a mask that stands in for the values.
template <class Bits>
void count_abreast(const FractileGroups& groups, Order<Bits> order, const Batch& batch,
                   const Team& team) {
  const auto count = [&](Abreast<Bits>& abreast, Block row, const Team& its) {
    if (!order.is_float()) row.grids[PRESENT] = {};
    const auto count_bundle = [&](const Bundle& bundle) {
      Wide<Bits> counts[MOST_ABREAST];
      std::fill_n(counts, bundle.block.size, 0);
      count_stretch(Reader(order, bundle.block), 0, bundle.block.length, counts);
      for (int64_t slice = 0; slice < bundle.block.size; ++slice)
        row.set_index(RESULTS, bundle.first_slice + slice, bundle.group, counts[slice]);
    };
    abreast.share(ids_of(groups, row, false), false, its,
                  [&](const Team&) { return count_bundle; });
  };
  share_slices<Abreast<Bits>>(batch, batch.first_row().size, groups.count, team, count);
}

}  // namespace

FractileStatus fractile_count_groups(const FractileGroups* given, FractileArray counts,
                                     FractileTeam* team) {
  if (has_no_slices(given->slices)) return FRACTILE_DONE;
  FractileGroups groups = *given;
  FractileSlices& slices = groups.slices;
  const bool has_floats = slices.values.data && slices.format.mantissa_bits;
  if (!has_floats) slices.format = {1, 0, true}, slices.values = slices.present;
  return with_format(slices.format, [&](auto order) {
    const Batch batch(slices, {}, counts, {}, {}, groups.ids);
    const Block& row = batch.first_row();
    if (slices.values.data && suits_abreast(row) && row.length <= largest<int32_t>)
      return count_abreast(groups, order, batch, Team(team));
    count_each(groups, batch, Team(team));
  });
}

FractileStatus fractile_select_groups(const FractileGroups* groups, FractileArray ranks,
                                      int64_t wanted, FractileArray found, FractileArray has_nan,
                                      FractileArray places, FractileTeam* team) {
  const FractileSlices& slices = groups->slices;
  if (has_no_slices(slices)) return FRACTILE_DONE;
  return with_format(slices.format, [&](auto order) {
    using Bits = decltype(order.top());
    const Batch batch(slices, ranks, found, order.is_float() ? has_nan : FractileArray{}, places,
                      groups->ids);
    const auto select = [&](auto& source, const Block& block, const Team& its) {
      const auto table = [&](Role role, FractileArray array) {
        return Table{block[role], array.data ? array.strides[slices.axes] : 0};
      };
      const Answers answers{table(RANKS, ranks),
                            table(RESULTS, found),
                            table(HAS_MISSING, {}),
                            table(PLACES, places),
                            wanted,
                            block.index_bytes};
      source.share(ids_of(*groups, block, false), places.data, its, [&](const Team& crew) {
        return Selector<Bits>(slices.format, answers, crew, team);
      });
    };
    // In a lane, a masked integer would tie with the largest.
    const bool has_false_ties = places.data && slices.present.data && !order.is_float();
    const Block& row = batch.first_row();
    if (suits_abreast(row) && !has_false_ties)
      return share_slices<Abreast<Bits>>(batch, row.size, groups->count, Team(team), select);
    share_slices<Piles<Bits>>(batch, 1, groups->count, Team(team), select);
  });
}

FractileStatus fractile_order_groups(const FractileGroups* groups, FractileArray places,
                                     FractileTeam* team) {
  if (has_no_slices(groups->slices)) return FRACTILE_DONE;
  return with_format(groups->slices.format, [&](auto order) {
    using Bits = decltype(order.top());
    const Batch batch(groups->slices, {}, {}, {}, places, groups->ids);
    share_slices<Piles<Bits>>(
        batch, 1, groups->count, Team(team), [&](auto& piles, const Block& slice, const Team& its) {
          piles.share(ids_of(*groups, slice, true), true, its,
                      [&](const Team& crew) { return Orderer<Bits>(order, slice, crew); });
          const Pile rest = piles.rest();
          for (int64_t i = 0; i < rest.layout.length(0); ++i)
            slice.set_index(PLACES, 0, rest.layout.ranks[0] + i, rest.places[i]);
        });
  });
}
