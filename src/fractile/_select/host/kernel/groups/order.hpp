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
        write_places(pile, lanes.groups[lane], short_.sorted(lanes, lane), 0, lanes.lengths[lane]);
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
    write_places(pile, group, items, 0, length);
  }

  void by_bins(const Pile& pile, int64_t group) const {
    const int64_t length = pile.layout.length(group);
    SortedBins<Bits> bins(Reader(order_, pile.group(group)), 1, team_);
    bins.count([](auto...) {});
    Buffer<int64_t> all(bins.bins());
    std::iota(all.begin(), all.end(), 0);
    bins.sort(all);
    team_.share(pieces(length, SPAN), [&](Team::Tasks& tasks) {
      for (int64_t span; tasks.next(span);)
        write_places(pile, group, bins.sorted(0), span * SPAN, std::min((span + 1) * SPAN, length));
    });
  }

  template <class Item>
  FRACTILE_FLAT void write_places(const Pile& pile, int64_t group, const Item* items, int64_t rank,
                                  int64_t stop) const {
    const Places places = pile.places.from(pile.layout.start(group));
    const int64_t step = slice_[PLACES].along, bytes = slice_.index_bytes;
    char* first = slice_[PLACES].at(0, pile.layout.ranks[group]);
    for (; rank < stop; ++rank)
      write_index(first + rank * step, bytes, places[int64_t(items[rank].place)]);
  }

  const Order<Bits> order_;
  const Block& slice_;
  const Team team_;
  LaneOrder<Key> short_;
  StableSort<Key> sort_;
  Buffer<Key> keys_;
  Buffer<Placed<Key>> items_;
};

}  // namespace fractile::groups
