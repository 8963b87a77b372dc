// The fused step of a pass: compare, count and keep.
#pragma once

#include "reader.hpp"
#include "vector.hpp"

namespace fractile {

struct Sifted {
  int64_t below, inside;
};

// Copies the keys inside the range to `kept`, which has room for all and
// may be `keys`. Few are inside as a rule, so only the pairs of vectors that have any are shuffled.
template <class Key>
FRACTILE_FLAT Sifted sift(const Key* keys, int64_t count, Range<Key> range, Key* kept,
                          Upcoming upcoming = {}) {
  using V = Vector<Key>;
  constexpr int64_t PAIR = 2 * V::lanes;
  const V lows = V::all(range.low), highs = V::all(range.high);
  const int64_t paired = count - count % PAIR;
  V below = V::all(0);
  Sifted sifted{0, 0};
  for (int64_t done = 0; done < paired; done += 64 * PAIR) {
    const int64_t pairs = std::min<int64_t>((paired - done) / PAIR, 64);
    uint64_t hits = 0;  // a bit for each pair. A list would hold up the loads; see `Binning::find`
    for (int64_t number = pairs - 1; number >= 0; --number) {
      const Key* pair = keys + done + number * PAIR;
      const V first = V::load(pair), second = V::load(pair + V::lanes);
      const V first_below = lows > first, second_below = lows > second;
      const V both_outside = (first_below | (first > highs)) & (second_below | (second > highs));
      below = below - first_below - second_below;
      if (V::lanes > 1) upcoming.fetch_next();
      hits = 2 * hits + (both_outside.flags() < (1u << V::lanes) - 1);
    }
    for (; hits; hits &= hits - 1) {
      const Key* pair = keys + done + lowest_bit(hits) * PAIR;
      unrolled<2>([&](auto half) {
        const V vector = V::load(pair + half * V::lanes);
        const unsigned outside = ((lows > vector) | (vector > highs)).flags();
        vector.flagged_last(outside).store(kept + sifted.inside);
        sifted.inside += V::lanes - V::count(outside);
      });
    }
  }
  for (int64_t i = 0; i < count % PAIR; ++i) {
    const Key key = kept[sifted.inside] = keys[paired + i];
    sifted.below += key < range.low;
    sifted.inside += key >= range.low && key <= range.high;
  }
  Key lanes[V::lanes];
  below.store(lanes);
  for (const Key each : lanes) sifted.below += each;
  return sifted;
}

}  // namespace fractile
