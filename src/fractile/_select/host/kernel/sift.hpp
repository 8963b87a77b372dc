// The fused step of a pass: compare, count and keep.
#pragma once

#include "keys.hpp"
#include "vector.hpp"

namespace fractile {

struct Sifted {
  int64_t below, inside;
};

// Copies the keys inside the range to `kept`, which has room for all and may be `keys`.
template <class Key>
Sifted sift(const Key* keys, int64_t count, Range<Key> range, Key* kept) {
  using V = Vector<Key>;
  const V lows = V::all(range.low), highs = V::all(range.high);
  V below = V::all(0);
  Sifted sifted{0, 0};
  int64_t i = 0;
  for (; i + V::lanes <= count; i += V::lanes) {
    const V vector = V::load(keys + i), is_below = lows > vector;
    const unsigned outside = (is_below | (vector > highs)).flags();
    below = below - is_below;
    vector.flagged_last(outside).store(kept + sifted.inside);
    sifted.inside += V::lanes - V::count(outside);
  }
  for (; i < count; ++i) {
    const Key key = kept[sifted.inside] = keys[i];
    sifted.below += key < range.low;
    sifted.inside += key >= range.low && key <= range.high;
  }
  Key lanes[V::lanes];
  below.store(lanes);
  for (const Key each : lanes) sifted.below += each;
  return sifted;
}

}  // namespace fractile
