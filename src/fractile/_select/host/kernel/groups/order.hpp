// The stable order of the values of each group.
#pragma once

#include "../sorted_bins.hpp"
#include "lane_order.hpp"

namespace fractile::groups {

// Writes the places of a slice, from piles without NaNs.
template <class Key>
class Orderer {
 public:
  Orderer(FractileFormat format, const Block& slice, const Team& team)
      : codec_(format), slice_(slice), team_(team) {}

  void operator()(const Pile& pile) {
    fill_lanes<int32_t>(
        pile,
        [&] { lane_order_.take(codec_.tied_keys(pile.all(), pile_keys_), pile.all().length, 1); },
        [&](const Lanes<int32_t>& lanes) { in_lanes(pile, lanes); },
        [&](int64_t group) { alone(pile, group); });
  }

 private:
  void in_lanes(const Pile& pile, const Lanes<int32_t>& lanes) {
    lane_order_.sort(lanes);
    for (int lane = 0; lane < lanes.used; ++lane)
      write_places(pile, lanes.cells[lane], 0, lane_order_.sorted(lanes, lane),
                   lanes.lengths[lane]);
  }

  void alone(const Pile& pile, int64_t group) {
    const int64_t length = pile.layout.length(group);
    if (length == 0) return;
    if (length <= LONGEST_ALONE) return whole(pile, group, sort_, items_);
    if (Placed<Key>::can_hold(length)) return by_bins(pile, group);
    StableSort<int64_t> sort;
    Buffer<Placed<int64_t>> items;
    whole(pile, group, sort, items);
  }

  template <class Held>
  void whole(const Pile& pile, int64_t group, StableSort<Held>& sort, Buffer<Placed<Held>>& room) {
    const int64_t length = pile.layout.length(group);
    const Key* keys = codec_.tied_keys(pile.group(group), keys_);
    Placed<Held>* items = room_for(room, length);
    for (int64_t i = 0; i < length; ++i) items[i] = Placed<Held>::of(keys[i], i);
    sort(items, length);
    write_places(pile, group, 0, items, length);
  }

  // A quarter at a time, to save memory. Narrow values are widened first.
  void by_bins(const Pile& pile, int64_t group) {
    Block values = pile.group(group);
    FractileFormat format = codec_.format;
    if (format.bytes < int(sizeof(Key))) {
      values.grids[VALUES] = {reinterpret_cast<char*>(codec_.tied_keys(values, keys_)), 0,
                              sizeof(Key), 0};
      format = {sizeof(Key), 0, false};
    }
    SortedBins<Key> bins(Reader(Order<Key>(format), values), 1, team_);
    bins.count([](auto...) {});
    for (int64_t first = 0, stop; bins.first_rank(first) < values.length; first = stop) {
      const int64_t rank = bins.first_rank(first);
      stop = bins.bin_of(std::min(rank + values.length / 4, values.length - 1)) + 1;
      Buffer<int64_t> chosen(stop - first);
      std::iota(chosen.begin(), chosen.end(), first);
      bins.sort(chosen);
      share_range(bins.first_rank(stop) - rank, SPAN, team_, [&](int64_t start, int64_t end) {
        write_places(pile, group, rank + start, bins.sorted(first) + start, end - start);
      });
    }
  }

  template <class Item>
  void write_places(const Pile& pile, int64_t group, int64_t rank, const Item* items,
                    int64_t count) const {
    const Places places = pile.places.from(pile.layout.start(group));
    const int64_t step = slice_[PLACES].along, bytes = slice_.index_bytes;
    char* first = slice_[PLACES].at(0, pile.layout.ranks[group] + rank);
    for (int64_t i = 0; i < count; ++i)
      write_index(first + i * step, bytes, places[int64_t(items[i].place)]);
  }

  const Codec<Key> codec_;
  const Block& slice_;
  const Team team_;
  LaneOrder<Key> lane_order_;
  StableSort<Key> sort_;
  Buffer<Key> pile_keys_, keys_;
  Buffer<Placed<Key>> items_;
};

template <class Key>
void order_slices(const FractileGroups& given, const Batch& batch, const Team& whole) {
  share_slices(batch, 1, given.count, whole, [&](const Team& team) {
    return [&, piles = Piles(given, FOR_ORDER, team)](const Block& slice) mutable {
      piles.share(slice,
                  [&](const Team& its) { return Orderer<Key>(given.slices.format, slice, its); });
      const Pile rest = piles.rest();
      for (int64_t i = 0; i < rest.layout.length(0); ++i)
        slice.set_index(PLACES, 0, rest.layout.ranks[0] + i, rest.places[i]);
    };
  });
}

}  // namespace fractile::groups
