// A stable sort of keys with their places, for as many as stay in the cache.
#pragma once

#include <algorithm>
#include <numeric>

#include "buffer.hpp"
#include "keys.hpp"
#include "vector.hpp"

namespace fractile {

template <class Key>
struct Placed {
  Key key;
  std::make_unsigned_t<Key> place;

  static bool can_hold(int64_t index) { return uint64_t(index) == of(0, index).place; }
  static Placed of(Key key, int64_t index) { return {key, std::make_unsigned_t<Key>(index)}; }
};

// Calls `step(first, size)` for eight numbers at a time, and for the last few singly. A counting
// sort is much faster if it reads several cursors before it writes to where they point.
template <class Step>
FRACTILE_FLAT inline void in_eights(int64_t count, Step step) {
  int64_t first = 0;
  for (; first + 8 <= count; first += 8) step(first, std::integral_constant<int, 8>());
  for (; first < count; ++first) step(first, std::integral_constant<int, 1>());
}

// A radix sort by the leading digits in which the keys differ. Few keys share all of those, and
// they are then sorted among themselves.
template <class Key>
class StableSort {
  using Item = Placed<Key>;
  static constexpr int FEW = 64, DIGITS = 3;

 public:
  void operator()(Item* items, int64_t count) {
    if (count <= FEW) return by_ranks(items, Key(count));
    Key low = largest<Key>, high = smallest<Key>;
    for (int64_t i = 0; i < count; ++i) {
      low = std::min(low, items[i].key), high = std::max(high, items[i].key);
    }
    if (low == high) return;
    const int bits = bit_width(distance(low, high)), widest = count < 2048 ? 8 : 11;
    const int digits = std::min((bits + widest - 1) / widest, DIGITS);
    const int width = std::min((bits + digits - 1) / digits, widest);
    const int dropped = std::max(bits - digits * width, 0);
    const auto leading = [=](const Item& item) { return distance(low, item.key) >> dropped; };
    by_digits(items, count, digits, width, leading);
    for (int64_t start = 0, stop = 1; dropped && stop < count; start = stop++) {
      while (stop < count && leading(items[stop]) == leading(items[start])) ++stop;
      if (stop - start > 1) (*this)(items + start, stop - start);
    }
  }

 private:
  static int bit_width(uint64_t number) { return number ? 1 + bit_width(number / 2) : 0; }

  static void by_ranks(Item* items, Key count) {
    Item given[FEW];
    Key keys[FEW], ranks[FEW];
    const Key padded = (count + 7) / 8 * 8;  // so that the loops are whole vectors
    for (Key i = 0; i < padded; ++i) keys[i] = ranks[i] = 0;
    for (Key i = 0; i < count; ++i) given[i] = items[i], keys[i] = items[i].key;
    for (Key other = 0; other < count; ++other) {
      const Key key = keys[other];
      for (Key i = 0; i < padded; ++i)
        ranks[i] += (key < keys[i]) | ((key == keys[i]) & (other < i));
    }
    for (Key i = 0; i < count; ++i) items[ranks[i]] = given[i];
  }

  template <class Leading>
  FRACTILE_FLAT void by_digits(Item* items, int64_t count, int digits, int width, Leading leading) {
    const int64_t radix = int64_t(1) << width;
    const uint64_t mask = uint64_t(radix - 1);
    int64_t* starts = room_for(starts_, DIGITS * radix);
    std::fill_n(starts, DIGITS * radix, 0);
    for (int64_t i = 0; i < count; ++i) {
      const uint64_t number = leading(items[i]);
      unrolled<DIGITS>([&](auto digit) {
        if (digit < digits) ++starts[digit * radix + (number >> digit * width & mask)];
      });
    }
    Item *from = items, *to = room_for(spare_, count);
    for (int digit = 0; digit < digits; ++digit, starts += radix, std::swap(from, to)) {
      std::exclusive_scan(starts, starts + radix, starts, int64_t(0));
      in_eights(count, [=](int64_t first, auto size) {
        int64_t targets[size];
        unrolled<size>([&](auto i) {
          targets[i] = starts[leading(from[first + i]) >> digit * width & mask]++;
        });
        unrolled<size>([&](auto i) { to[targets[i]] = from[first + i]; });
      });
    }
    if (from != items) std::copy_n(from, count, items);
  }

  Buffer<int64_t> starts_;
  Buffer<Item> spare_;
};

}  // namespace fractile
