// A pass over one slice for ranges that the caller has chosen. See `interface.h`.
#pragma once

#include "../reader.hpp"
#include "../sift.hpp"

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
    counts[2 * ranges.size()] += reader.count_missing(keys, count);
    Key held[STRETCH];
    for (size_t number = 0; number < ranges.size(); ++number) {
      const Sifted sifted = sift(keys, count, ranges[number], held, reader.after(start));
      counts[2 * number] += sifted.below, counts[2 * number + 1] += sifted.inside;
      const int64_t fitting = std::min(sifted.inside, reader.block.length - size);
      for (int64_t i = 0; i < fitting; ++i) {
        write(kept + (size + i) * sizeof(Bits), reader.order.bits(Bits(held[i])));
      }
      size += fitting;
    }
  });
  return size;
}

}  // namespace fractile
