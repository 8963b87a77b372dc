// Passes over one slice for ranges that the caller has chosen. See `interface.h`.
#pragma once

#include "reader.hpp"
#include "sift.hpp"

namespace fractile {

template <class Bits>
Buffer<Range<Wide<Bits>>> read_ranges(Order<Bits> order, const char* pairs, int64_t count) {
  Buffer<Range<Wide<Bits>>> ranges;
  for (int64_t i = 0; i < count; ++i) ranges.push_back(order.range(pairs + 2 * i * sizeof(Bits)));
  return ranges;
}

template <class Bits, class Key>
int64_t sift_slice(const Reader<Bits>& reader, const Buffer<Range<Key>>& ranges, int64_t* counts,
                   char* kept) {
  int64_t size = 0;
  reader.scan([&](int64_t, int64_t start, const Key* keys, int64_t count) {
    Key held[BLOCK];
    for (size_t number = 0; number < ranges.size(); ++number) {
      const Sifted sifted = sift(keys, count, ranges[number], held, reader.after(start));
      counts[2 * number] += sifted.below, counts[2 * number + 1] += sifted.inside;
      const int64_t fitting = std::min(sifted.inside, reader.group.length - size);
      for (int64_t i = 0; i < fitting; ++i) {
        write(kept + (size + i) * sizeof(Bits), reader.order.bits(Bits(held[i])));
      }
      size += fitting;
    }
  });
  return size;
}

// A weight in fixed point. The sum of a block's ticks fits in 64 bits.
struct Weight {
  static constexpr int FRACTION_BITS = 52;
  uint64_t whole = 0, ticks = 0;

  void add(double weight) {
    constexpr double per_unit = double(int64_t(1) << FRACTION_BITS);
    const int64_t floor = int64_t(weight);
    const double rest = (weight - double(floor)) * per_unit;
    whole += uint64_t(floor), ticks += uint64_t(int64_t(rest) + (double(int64_t(rest)) < rest));
  }

  void carry() { whole += ticks >> FRACTION_BITS, ticks &= (uint64_t(1) << FRACTION_BITS) - 1; }
};

template <class Bits, class Key>
int64_t weigh_slice(const Reader<Bits>& reader, const double* weights,
                    const Buffer<Range<Key>>& ranges, uint64_t* sums, int64_t* places) {
  Buffer<Weight> regions(2 * ranges.size() + 1);  // the odd ones are the ranges
  int64_t size = 0;
  reader.scan([&](int64_t, int64_t start, const Key* keys, int64_t count) {
    Key passed[BLOCK] = {};
    for (const auto [low, high] : ranges) {
      for (int64_t i = 0; i < count; ++i) passed[i] += Key(keys[i] >= low) + Key(keys[i] > high);
    }
    int64_t next = size;
    for (int64_t i = 0; i < count; ++i) {
      const double given = weights[start + i];
      const double weight = given > 0 && given < 0x1p62 ? given : 0;  // others can't be converted
      regions[passed[i]].add(weight);
      places[next] = start + i;
      next += passed[i] & Key(weight > 0);
    }
    size = next;
    for (Weight& region : regions) region.carry();
  });
  for (size_t gap = 0; gap <= ranges.size(); ++gap) {
    sums[2 * gap] += regions[2 * gap].whole, sums[2 * gap + 1] += regions[2 * gap].ticks;
  }
  return size;
}

}  // namespace fractile
