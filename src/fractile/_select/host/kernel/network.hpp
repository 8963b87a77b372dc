// Sorting a short slice in each lane at once, by a bitonic network of comparators.
#pragma once

#include <algorithm>
#include <utility>

#include "buffer.hpp"
#include "keys.hpp"
#include "prefetch.hpp"
#include "vector.hpp"

namespace fractile {

// Several panels. A panel has a row of one vector for each index of its slices.
template <class Key>
class Network {
  using V = Vector<Key>;

 public:
  // Rows past the `length` hold the largest key, and so never move.
  Network(int64_t length, int64_t panels) : length_(length) {
    while (height_ < length) height_ *= 2;
    keys_.assign(panels * pitch() + V::lanes, largest<Key>);
    first_ = keys_.data() + (0 - uintptr_t(keys_.data())) % sizeof(V) / sizeof(Key);
  }

  int64_t pitch() const { return (height_ + 2) * V::lanes; }  // spreads panels over the cache
  Key* row(int64_t panel, int64_t index) { return first_ + panel * pitch() + index * V::lanes; }

  // For each eight rows that it sorts, it fetches as many bytes of what is `upcoming`.
  void sort(int64_t panel, Upcoming& upcoming) { sort(row(panel, 0), height_, length_, upcoming); }

  // Only the first `height` rows, a power of two from 8 on. Those past `used` hold the largest key.
  void sort_first(int64_t height, int64_t used) {
    Upcoming nothing(first_, 0, 0);
    sort(first_, height, used, nothing);
  }

 private:
  // Of `height` rows, the first `used` hold values.
  static void sort(Key* rows, int64_t height, int64_t used, Upcoming& upcoming) {
    if (height == 8) return upcoming.fetch_next(8 * sizeof(V)), sort_eight(rows);
    const int64_t half = height / 2;
    sort(rows, half, std::min(used, half), upcoming);
    if (used <= half) return;
    sort(rows + half * V::lanes, half, used - half, upcoming);
    merge(rows, height, used);
  }

  // Up to three rounds of comparators are done in registers, for each load and store.
  FRACTILE_FLAT static void merge(Key* rows, int64_t height, int64_t used) {
    int64_t block = 8;
    while (block * 8 < height) block *= 8;
    if (height == block * 2) compare<2, true>(rows, block);
    if (height == block * 4) compare<4, true>(rows, block);
    if (height == block * 8) compare<8, true>(rows, block);
    for (; block >= 8; block /= 8) {
      for (int64_t start = 0; start < used; start += block) {
        compare<8, false>(rows + start * V::lanes, block / 8);
      }
    }
  }

  // Among `ways` rows that are `step` apart. The first round of a merge is `mirrored`.
  template <int ways, bool mirrored>
  static void compare(Key* rows, int64_t step) {
    for (int64_t offset = 0; offset < step; ++offset) {
      const auto place = [&](int way) {
        const bool from_end = mirrored && way >= ways / 2;
        return rows + (way * step + (from_end ? step - 1 - offset : offset)) * V::lanes;
      };
      V held[ways];
      unrolled<ways>([&](auto way) { held[way] = V::load(place(way)); });
      round<ways, mirrored ? ways - 1 : ways / 2>(held);
      round<ways, ways / 4>(held);
      round<ways, ways / 8>(held);
      unrolled<ways>([&](auto way) { held[way].store(place(way)); });
    }
  }

  // Each row meets the one whose number differs in the `bits`.
  template <int ways, int bits>
  static void round(V (&held)[ways]) {
    unrolled<ways>([&](auto way) {
      if (way < (way ^ bits)) put_in_order(held[way], held[way ^ bits]);
    });
  }

  FRACTILE_FLAT static void sort_eight(Key* rows) {
    V held[8];
    unrolled<8>([&](auto way) { held[way] = V::load(rows + way * V::lanes); });
    round<8, 1>(held), round<8, 3>(held), round<8, 1>(held);
    round<8, 7>(held), round<8, 2>(held), round<8, 1>(held);
    unrolled<8>([&](auto way) { held[way].store(rows + way * V::lanes); });
  }

  const int64_t length_;
  int64_t height_ = 8;
  Buffer<Key> keys_;
  Key* first_;  // aligned to a vector
};

}  // namespace fractile
