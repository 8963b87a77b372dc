// The fused step of a pass: compare, count and keep.
#pragma once

#include "reader.hpp"
#include "vector.hpp"

namespace fractile {

struct Sifted {
  int64_t below, inside;
};

// Only counts, for fewer than 2^31 keys.
template <class Key>
Sifted compare(const Key* keys, int64_t count, Range<Key> range) {
  Key below = 0, above = 0;
  for (int64_t i = 0; i < count; ++i) below += keys[i]<range.low, above += keys[i]> range.high;
  return {below, count - below - above};
}

// Of up to `2 * STRETCH` keys, copies those inside the range to `kept`, which has room for all and
// may be `keys`. Few are inside as a rule, so only the pairs of vectors that have any are shuffled.
template <class Given, class Key>
FRACTILE_FLAT Sifted sift(const Given* keys, int64_t count, Range<Key> range, Key* kept,
                          Upcoming upcoming = {}) {
  using V = Vector<Key>;
  using G = Vector<Given>;  // narrow keys are compared as they are, more at a time
  static constexpr int PAIR = 2 * V::lanes;
  const G lows = G::all(Given(std::max<Key>(range.low, smallest<Given>)));
  const G highs = G::all(Given(std::min<Key>(range.high, largest<Given>)));
  const int64_t paired = count - count % PAIR;
  G below = G::all(0);
  Sifted sifted{0, 0};
  for (int64_t done = 0; done < paired; done += 64 * PAIR) {
    const int64_t pairs = std::min<int64_t>((paired - done) / PAIR, 64);
    uint64_t hits = 0;  // a bit for each pair. A list would hold up the loads; see `Binning::find`
    for (int64_t number = pairs - 1; number >= 0; --number) {
      G outside = G::all(-1);
      unrolled<PAIR / G::lanes>([&](auto part) {
        const G vector = G::load(keys + done + number * PAIR + part * G::lanes);
        const G is_below = lows > vector;
        below = below - is_below, outside = outside & (is_below | (vector > highs));
      });
      if (V::lanes > 1) upcoming.fetch_next();
      hits = 2 * hits + !outside.is_all();
    }
    for (; hits; hits &= hits - 1) {
      const Given* pair = keys + done + lowest_bit(hits) * PAIR;
      unrolled<2>([&](auto half) {
        const V vector = V::widen(pair + half * V::lanes);
        const unsigned outside =
            ((V::all(range.low) > vector) | (vector > V::all(range.high))).flags();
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
  Given lanes[G::lanes], total = 0;
  below.store(lanes);
  for (const Given each : lanes) total += each;
  return {sifted.below + total, sifted.inside};
}

}  // namespace fractile
