// The stable order of the values of each group.
#pragma once

#include "../sorted_bins.hpp"
#include "piles.hpp"

namespace fractile::groups {

// Of one slice without a mask. NaNs come last.
template <class Bits, class Key = Wide<Bits>>
class GroupSort {
 public:
  const Placed<Key>* operator()(const Reader<Bits>& reader) {
    const int64_t length = reader.block.length;
    Placed<Key>* items = room_for(items_, length);
    const Order<Bits> order = reader.order;
    Wide<Bits> keys[STRETCH];
    for (int64_t start = 0; start < length; start += STRETCH) {
      const int64_t count = std::min(STRETCH, length - start);
      reader.along(0, start, count, keys);
      for (int64_t i = 0; i < count; ++i)
        items[start + i] =
            Placed<Key>::of(Key(order.tied(keys[i]) + (keys[i] > order.top())), start + i);
    }
    sort_(items, length);
    return items;
  }

 private:
  StableSort<Key> sort_;
  Buffer<Placed<Key>> items_;
};

// For piles without NaNs.
template <class Bits>
class Orderer {
  using Key = Wide<Bits>;

 public:
  Orderer(Order<Bits> order, const Block& slice, const Team& team)
      : order_(order), slice_(slice), team_(team) {}

  void operator()(const Pile& pile) {
    for (int64_t group = 0; group < pile.groups; ++group) {
      const int64_t length = pile.layout.length(group), rank = pile.layout.ranks[group];
      if (length == 0) continue;
      const Reader<Bits> reader(order_, pile.group(group));
      const Places places = pile.places.from(pile.layout.start(group));
      if (length <= LONGEST_ALONE) {
        write_places(sort_(reader), length, places, rank);
      } else if (Placed<Key>::can_hold(length)) {
        by_bins(reader, places, rank);
      } else {
        write_places(GroupSort<Bits, int64_t>()(reader), length, places, rank);
      }
    }
  }

 private:
  void by_bins(const Reader<Bits>& reader, Places places, int64_t rank) const {
    const int64_t length = reader.block.length;
    SortedBins<Bits> bins(reader, 1, team_);
    bins.count([](auto...) {});
    Buffer<int64_t> all(bins.bins());
    std::iota(all.begin(), all.end(), 0);
    bins.sort(all);
    team_.share(pieces(length, SPAN), [&](Team::Tasks& tasks) {
      for (int64_t span; tasks.next(span);) {
        const int64_t first = span * SPAN;
        write_places(bins.sorted(0) + first, std::min(SPAN, length - first), places, rank + first);
      }
    });
  }

  template <class Item>
  void write_places(const Item* items, int64_t count, Places places, int64_t rank) const {
    const Block slice = slice_;  // a copy, which no write can change
    for (int64_t i = 0; i < count; ++i)
      slice.set_index(PLACES, 0, rank + i, places[int64_t(items[i].place)]);
  }

  const Order<Bits> order_;
  const Block& slice_;
  const Team team_;
  GroupSort<Bits> sort_;
};

}  // namespace fractile::groups
