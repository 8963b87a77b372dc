// Counting, in sorted slices, the values that lie below each of many points.
#pragma once

#include <algorithm>

#include "reader.hpp"

namespace fractile {

// Values need not become keys to be compared with one point. It is enough to flip in them the bits
// that are flipped in the point, since a float of the other sign then stays on its side.
template <class Bits>
struct Point {
  Bits flipped, key;

  Point() = default;
  Point(const FractileFormat& format, Bits bits, bool or_equal) {
    if (format.mantissa_bits && !(bits & largest<Bits>)) bits = or_equal ? 0 : smallest<Bits>;
    flipped = format.is_unsigned ? smallest<Bits> : 0;
    if (format.mantissa_bits) flipped = Bits(-Bits(bits < 0)) & largest<Bits>;
    key = bits ^ flipped;
  }

  template <bool or_equal>
  bool follows(const char* value) const {
    const Bits other = read<Bits>(value) ^ flipped;
    return or_equal ? other <= key : other < key;
  }
};

// Several searches take each step together and without a branch, so their loads overlap.
template <class Bits, bool or_equal, int size>
FRACTILE_FLAT inline void bisect(const FractileFormat format, const Block& block, int64_t slice,
                                 int64_t column) {
  const char* values = block[VALUES].at(slice, 0);
  Point<Bits> points[size];
  const char* found[size];
  unrolled<size>([&](auto i) {
    points[i] = {format, read<Bits>(block[RANKS].at(slice, column + i)), or_equal};
    found[i] = values;
  });
  for (int64_t open = block.length + 1, half; (half = open / 2); open -= half) {
    unrolled<size>([&](auto i) {
      const char* further = found[i] + half * sizeof(Bits);
      found[i] = points[i].template follows<or_equal>(further - sizeof(Bits)) ? further : found[i];
    });
  }
  unrolled<size>([&](auto i) {
    write(block[RESULTS].at(slice, column + i), int64_t(size_t(found[i] - values) / sizeof(Bits)));
  });
}

// The points take the place of the ranks.
template <class Bits, bool or_equal>
void search(const FractileFormat& format, const Batch& batch, int64_t wanted, const Team& team) {
  static constexpr int TOGETHER = 8;
  const int64_t span = SPAN / 16, spans = pieces(wanted, span);
  const int64_t width = std::max<int64_t>(span / wanted, 1);
  team.share(batch.blocks(width) * spans, [&](Team::Tasks& tasks) {
    for (int64_t task; tasks.next(task);) {
      const Block block = batch.block(task / spans, width);
      const int64_t start = task % spans * span, stop = std::min(start + span, wanted);
      for (int64_t slice = 0; slice < block.size; ++slice) {
        int64_t at = start;
        for (; at + TOGETHER <= stop; at += TOGETHER) {
          bisect<Bits, or_equal, TOGETHER>(format, block, slice, at);
        }
        for (; at < stop; ++at) bisect<Bits, or_equal, 1>(format, block, slice, at);
      }
    }
  });
}

}  // namespace fractile
