// Counting the values of each group. The batch holds floats, or a mask in their place, or neither.
#pragma once

#include "../count.hpp"
#include "abreast.hpp"

namespace fractile::groups {

inline void count_each(const FractileGroups& given, const Batch& batch, const Team& whole) {
  share_slices(batch, 1, given.count, whole, [&](const Team& team) {
    return [&, team, histograms = Histograms<int32_t>()](const Block& slice) mutable {
      histograms.count(Ids(given, slice, true), Buckets(given.count), team, [](const Stretch&) {});
      share_range(given.count, SPAN, team, [&](int64_t group, int64_t stop) {
        const Grid counts = slice[RESULTS];  // copies, which no write can change
        const int64_t bytes = slice.index_bytes;
        for (; group < stop; ++group)
          write_index(counts.at(0, group), bytes, histograms.total(group));
      });
    };
  });
}

template <class Bits>
void count_bundle(Order<Bits> order, const Bundle& bundle, const Block& row) {
  Wide<Bits> counts[MOST_ABREAST];
  std::fill_n(counts, bundle.block.size, 0);
  count_stretch(Reader(order, bundle.block), 0, bundle.block.length, counts);
  for (int64_t slice = 0; slice < bundle.block.size; ++slice)
    row.set_index(RESULTS, bundle.first_slice + slice, bundle.group, counts[slice]);
}

template <class Bits>
void count_abreast(Order<Bits> order, const FractileGroups& given, const Batch& batch,
                   const Team& whole) {
  share_slices(batch, batch.first_row().size, given.count, whole, [&](const Team& team) {
    return [&, abreast = Abreast(given, team)](Block row) mutable {
      if (!order.is_float()) row.grids[PRESENT] = {};
      abreast.share(row, [&](const Team&) {
        return [&](const Bundle& bundle) { count_bundle(order, bundle, row); };
      });
    };
  });
}

}  // namespace fractile::groups
