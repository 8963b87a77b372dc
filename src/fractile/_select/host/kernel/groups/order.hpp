// The stable order of the values of each group.
#pragma once

#include "../sorted_bins.hpp"
#include "lane_order.hpp"

namespace fractile::groups {

// For piles without NaNs.
template <class Bits>
class Orderer {
  using Key = Wide<Bits>;

 public:
  Orderer(Order<Bits> order, const Block& slice, const Team& team)
      : order_(order), slice_(slice), team_(team) {}

  void operator()(const Pile& pile) {
    bool is_read = false;
    const auto order_short = [&](const Lanes<int32_t>& lanes) {
      if (!std::exchange(is_read, true))
        short_.take(order_, read_keys(order_, pile.all(), keys_), pile.all().length, 1);
      short_.sort(lanes);
      for (int lane = 0; lane < lanes.used; ++lane)
        write_places(pile, lanes.groups[lane], 0, short_.sorted(lanes, lane), lanes.lengths[lane]);
    };
    fill_lanes<int32_t>(pile, order_short, [&](int64_t group) {
      const int64_t length = pile.layout.length(group);
      if (length == 0) return;
      if (length <= LONGEST_ALONE) return whole(pile, group, sort_, items_);
      if (Placed<Key>::can_hold(length)) return by_bins(pile, group);
      StableSort<int64_t> sort;
      Buffer<Placed<int64_t>> items;
      whole(pile, group, sort, items);
    });
  }

 private:
  template <class Held>
  void whole(const Pile& pile, int64_t group, StableSort<Held>& sort, Buffer<Placed<Held>>& room) {
    const int64_t length = pile.layout.length(group);
    Placed<Held>* items = room_for(room, length);
    scan_tied(Reader(order_, pile.group(group)), 0, length,
              [&](int64_t start, const Key* keys, int64_t count) {
                for (int64_t i = 0; i < count; ++i)
                  items[start + i] = Placed<Held>::of(keys[i], start + i);
              });
    sort(items, length);
    write_places(pile, group, 0, items, length);
  }

  // A quarter at a time, to save memory.
  void by_bins(const Pile& pile, int64_t group) const {
    const int64_t length = pile.layout.length(group);
    SortedBins<Bits> bins(Reader(order_, pile.group(group)), 1, team_);
    bins.count([](auto...) {});
    for (int64_t first = 0, stop; bins.first_rank(first) < length; first = stop) {
      const int64_t rank = bins.first_rank(first);
      stop = bins.bin_of(std::min(rank + length / 4, length - 1)) + 1;
      Buffer<int64_t> chosen(stop - first);
      std::iota(chosen.begin(), chosen.end(), first);
      bins.sort(chosen);
      share_range(bins.first_rank(stop) - rank, SPAN, team_, [&](int64_t start, int64_t end) {
        write_places(pile, group, rank + start, bins.sorted(first) + start, end - start);
      });
    }
  }

  template <class Item>
  FRACTILE_FLAT void write_places(const Pile& pile, int64_t group, int64_t rank, const Item* items,
                                  int64_t count) const {
    const Places places = pile.places.from(pile.layout.start(group));
    const int64_t step = slice_[PLACES].along, bytes = slice_.index_bytes;
    char* first = slice_[PLACES].at(0, pile.layout.ranks[group] + rank);
    for (int64_t i = 0; i < count; ++i)
      write_index(first + i * step, bytes, places[int64_t(items[i].place)]);
  }

  const Order<Bits> order_;
  const Block& slice_;
  const Team team_;
  LaneOrder<Key> short_;
  StableSort<Key> sort_;
  Buffer<Key> keys_;
  Buffer<Placed<Key>> items_;
};

template <class Bits>
void order_slices(Order<Bits> order, const FractileGroups& given, const Batch& batch,
                  const Team& whole) {
  share_slices(batch, 1, given.count, whole, [&](const Team& team) {
    return [order, piles = Piles<Bits>(given, FOR_ORDER, team)](const Block& slice) mutable {
      piles.share(slice, [&](const Team& its) { return Orderer<Bits>(order, slice, its); });
      const Pile rest = piles.rest();
      for (int64_t i = 0; i < rest.layout.length(0); ++i)
        slice.set_index(PLACES, 0, rest.layout.ranks[0] + i, rest.places[i]);
    };
  });
}

}  // namespace fractile::groups
