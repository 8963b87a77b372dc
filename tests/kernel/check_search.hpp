// Searching sorted slices.
#pragma once

#include "expect.hpp"
#include "samples.hpp"

template <class Type>
void check_search(Type) {
  using Stored = typename Type::Stored;
  if (sizeof(Stored) < 4) return;
  for (int turn = 0; turn < 8 * PATTERNS; ++turn) {
    context = "a search, turn " + std::to_string(turn);
    const int64_t slices = 1 + turn % 3, length = 1 + turn % 2 * 200 + turn / 2;
    const int64_t wanted = turn % 13 ? turn : 9000;
    const bool or_equal = turn % 4 < 2;
    std::vector<Stored> values;
    while (int64_t(values.size()) < slices * length) {
      const Stored each = draw<Type>(turn % PATTERNS, values.size() % length, length);
      if (Type::decode(each) == Type::decode(each)) values.push_back(each);
      if (values.size() % length == 0 && values.size())
        std::sort(values.end() - length, values.end());
    }
    Sample<Type> points(1, slices, wanted, turn % PATTERNS, turn % LAYOUTS, false);
    Array<int64_t> counts(1, slices, wanted, int(random_bits() % LAYOUTS));
    const int64_t shape[] = {1, slices, length}, size = sizeof(Stored);
    const int64_t strides[] = {0, length * size, size};
    const FractileArray stored{reinterpret_cast<char*>(values.data()), strides};
    const FractileSlices sorted{3, shape, Type::format, stored, {}, false, 8};
    FractileTeam team{1 + turn % 3, 0};
    fractile_search(&sorted, points.values.described(), wanted, or_equal, counts.described(),
                    &team);
    for (int64_t slice = 0; slice < slices; ++slice) {
      const Stored *first = values.data() + slice * length, *last = first + length;
      for (int64_t i = 0; i < wanted; ++i) {
        const Stored point = points.values.get(slice, i);
        const int64_t count = counts.get(slice, i);
        const Stored* end =
            or_equal ? std::upper_bound(first, last, point) : std::lower_bound(first, last, point);
        expect(point == point ? count == end - first : 0 <= count && count <= length, "a count");
      }
    }
  }
}
