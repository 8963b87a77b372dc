// Order statistics of groups whose values are together: choosing an algorithm for each.
#pragma once

#include "../count.hpp"
#include "abreast.hpp"
#include "lanes.hpp"
#include "long_groups.hpp"
#include "order.hpp"

namespace fractile::groups {

// Adds to the count of each slice of the block how many of its values are not masked.
inline void count_present(Block block, int32_t* counts) {
  block.grids[VALUES] = std::exchange(block.grids[PRESENT], {});
  count_stretch(Reader(Order<int8_t>({1, 0, true}), block), 0, block.length, counts);
}

template <class Bits>
class Selector {
  using Key = Wide<Bits>;
  using Lane = typename Lanes<Bits>::Lane;
  static constexpr int LANES = Lanes<Bits>::LANES;

 public:
  Selector(FractileFormat format, const Answers& answers, const Team& team, FractileTeam* whole)
      : order_(format),
        answers_(answers),
        lanes_(order_, answers),
        long_(format, answers, team, whole) {}

  // Short groups wait until there is one of like length for each lane.
  void operator()(const Pile& pile) {
    const bool sorts = answers_.has_places() && answers_.wanted > MOST_LOCATED;
    const Key* keys = nullptr;
    for (int64_t group = 0; group < pile.groups; ++group) {
      const Cell cell{0, pile.first_group + group};
      const int64_t start = pile.layout.start(group), length = pile.layout.length(group);
      if (length == 0) {
        set_empty(cell);
      } else if (length > LONGEST_IN_LANE<Key>) {
        long_.select(pile.group(group), cell, pile.places.from(start));
      } else if (sorts) {
        by_sorting(pile.group(group), cell, pile.places.from(start));
      } else {
        if (!keys) keys = read_keys(pile.part(0, pile.layout.start(pile.groups) - pile.layout.gap));
        Queue& queue = queues_[queue_for(length)];
        queue.lanes[queue.size++] = {cell, start, Key(length), 0};
        if (queue.size == LANES)
          lanes_.select_rows(keys, queue.lanes, std::exchange(queue.size, 0), pile.places);
      }
    }
    for (Queue& queue : queues_) {
      if (queue.size)
        lanes_.select_rows(keys, queue.lanes, std::exchange(queue.size, 0), pile.places);
    }
  }

  void operator()(const Bundle& bundle) {
    const Block& block = bundle.block;
    const int64_t size = block.size, length = block.length;
    if (length > LONGEST_IN_LANE<Key>)
      return long_.select(block, {bundle.first_slice, bundle.group}, bundle.places);
    if (length == 0) {
      for (int64_t slice = 0; slice < size; ++slice)
        set_empty({bundle.first_slice + slice, bundle.group});
      return;
    }
    int32_t present[MOST_ABREAST];
    std::fill_n(present, size, block[PRESENT].data ? 0 : int32_t(length));
    if (block[PRESENT].data) count_present(block, present);
    Block line{block.grids, 1, size * length, size * length, 8};
    for (const Role role : {VALUES, PRESENT}) line.grids[role].along = line[role].across;
    const Key* keys = read_keys(line);
    for (int64_t first = 0; first < size; first += LANES) {
      Lane lanes[LANES];
      const int used = int(std::min<int64_t>(LANES, size - first));
      for (int i = 0; i < used; ++i) {
        lanes[i] = {{bundle.first_slice + first + i, bundle.group},
                    0,
                    Key(length),
                    Key(length - present[first + i])};
      }
      lanes_.select_columns(keys + first, size, lanes, used, bundle.places);
    }
  }

 private:
  struct Queue {
    int size = 0;
    Lane lanes[LANES];
  };

  // One for each height of the network. It does not branch.
  static int queue_for(int64_t length) {
    int number = 0;
    unrolled<QUEUES - 1>([&](auto i) { number += length > 8 << i; });
    return number;
  }

  void set_empty(Cell cell) const {
    answers_.set_has_nan(cell, false), answers_.template set_empty<Bits>(cell);
  }

  const Key* read_keys(const Block& slice) {
    Key* keys = room_for(keys_, slice.length + PADDING);
    Reader<Bits>(order_, slice).along(0, 0, slice.length, keys);
    return keys;
  }

  void by_sorting(const Block& group, Cell cell, Places places) {
    const Placed<Key>* items = sort_(Reader<Bits>(order_, group));
    int64_t count = group.length;
    while (count && items[count - 1].key > order_.top()) --count;
    const Answers answers = answers_;  // a copy, which no write can change
    answers.set_has_nan(cell, count < group.length);
    if (count == 0) return answers.template set_empty<Bits>(cell);
    for (int64_t column = 0; column < answers.wanted; ++column) {
      const int64_t index = int64_t(items[answers.rank(cell, column, count)].place);
      answers.set_found(cell, column, read<Bits>(group[VALUES].at(0, index)));
      answers.set_place(cell, column, places[index]);
    }
  }

  static constexpr int QUEUES = 8;
  static_assert(LONGEST_IN_LANE<Key> <= 8 << (QUEUES - 1));

  const Order<Bits> order_;
  const Answers& answers_;
  Lanes<Bits> lanes_;
  LongGroups<Bits> long_;
  GroupSort<Bits> sort_;
  Queue queues_[QUEUES];
  Buffer<Key> keys_;
};

}  // namespace fractile::groups
