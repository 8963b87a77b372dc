// Keeping only some ranks of the values that all windows of a tile have, if those are too many.
#pragma once

#include "lines.hpp"

namespace fractile::windows {

// A cut through the stable order of a box: after the keys below `low`, and the first so many of
// those from `low` to `high`.
template <class Bits>
struct Cut {
  Bits low = smallest<Bits>, high = largest<Bits>;
  int64_t ties = 0;

  // For each key of the box in turn.
  bool is_after(Bits key) {
    return distance(low, key) <= distance(low, high) ? ties-- > 0 : key < low;
  }
};

// Cuts near a `rank`, at most `slack` ranks above it or, if that is negative, below it. Each pass
// counts one more digit of the keys.
template <class Bits, class Scan>
Cut<Bits> cut_near(int64_t rank, int64_t slack, Buffer<int64_t>& counts, Scan scan) {
  static constexpr int DIGIT = 13;
  Cut<Bits> cut;
  for (int shift = 8 * sizeof(Bits); shift > 0 && rank > 0;) {
    const int width = std::min(shift, DIGIT);
    shift -= width;
    const uint64_t bins = uint64_t(1) << width;
    counts.assign(bins + 1, 0);
    scan([&, low = cut.low, shift](Line<Bits> line, int64_t count) {
      for (int64_t i = 0; i < count; ++i) {
        const uint64_t bin = line.keys[i] < low ? bins : distance(low, line.keys[i]) >> shift;
        counts[std::min(bin, bins)] += line.is_there[i];
      }
    });
    uint64_t bin = 0;
    for (; bin + 1 < bins && rank >= counts[bin]; ++bin) rank -= counts[bin];
    cut.low = Bits(uint64_t(cut.low) + (bin << shift));
    cut.high = Bits(uint64_t(cut.low) + ((uint64_t(1) << shift) - 1));
    if (rank >= counts[bin]) return cut.ties = counts[bin], cut;  // there is no such rank
    if (counts[bin] <= std::abs(slack)) return cut.ties = slack > 0 ? counts[bin] : 0, cut;
  }
  return cut.ties = rank, cut;
}

}  // namespace fractile::windows
