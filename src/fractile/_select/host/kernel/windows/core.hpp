// Keeping only some ranks of the values that all windows of a tile have, if those are too many.
#pragma once

#include "lines.hpp"

namespace fractile::windows {

// A cut through the stable order of a box: above the keys below `low`, and the first so many of
// those from `low` to `high`.
template <class Bits>
struct Cut {
  Bits low = smallest<Bits>, high = largest<Bits>;
  int64_t ties = 0;

  // For each key of the box in turn.
  bool is_above(Bits key) {
    return distance(low, key) <= distance(low, high) ? ties-- > 0 : key < low;
  }
};

// Lists the values of a line that lie between two cuts, and adds those below to `dropped`.
template <class Bits>
int64_t choose_between(Cut<Bits>& lower, Cut<Bits>& upper, Line<Bits> line, int64_t count,
                       int16_t* chosen, int64_t& dropped) {
  const Bits low = lower.low, high = upper.high;
  int32_t below = 0, nearby = 0, found = 0;
  char is_near[STRETCH];
  for (int64_t i = 0; i < count; ++i) {
    below += line.is_there[i] & (line.keys[i] < low);
    is_near[i] = line.is_there[i] & (line.keys[i] >= low) & (line.keys[i] <= high);
  }
  for (int64_t i = 0; i < count; ++i) chosen[nearby] = int16_t(i), nearby += is_near[i];
  for (int32_t i = 0; i < nearby; ++i) {
    const bool is_low = lower.is_above(line.keys[chosen[i]]),
               fits = upper.is_above(line.keys[chosen[i]]);
    chosen[found] = chosen[i], found += fits > is_low, below += is_low;
  }
  return dropped += below, found;
}

// Finds cuts without a copy of the box: each pass over it counts one more digit of the keys.
template <class Bits>
class Cutter {
  static constexpr int BITS = 8 * sizeof(Bits), DIGIT = std::min(BITS, 13);

 public:
  Cutter(LineReader<Bits>& reader, const Point& from, const Point& extents, const Team& team)
      : reader_(reader), from_(from), extents_(extents), team_(team) {
    count(smallest<Bits>, BITS - DIGIT, first_digits_);
  }

  // At most `slack` ranks above a `rank` or, if that is negative, below it.
  Cut<Bits> cut(int64_t rank, int64_t slack) {
    Bits low = smallest<Bits>;
    const Buffer<int64_t>* counts = &first_digits_;
    for (int shift = BITS - DIGIT, width = DIGIT;; counts = &later_digits_) {
      int64_t bin = 0;
      for (; bin + 1 < 1 << width && rank >= (*counts)[bin]; ++bin) rank -= (*counts)[bin];
      const int64_t inside = (*counts)[bin];
      low = Bits(uint64_t(low) + (uint64_t(bin) << shift));
      const Bits high = Bits(uint64_t(low) + ((uint64_t(1) << shift) - 1));
      if (shift == 0 || rank >= inside) return {low, high, rank};
      if (inside <= std::abs(slack)) return {low, high, slack > 0 ? inside : 0};
      width = std::min(shift, DIGIT), shift -= width;
      count(low, shift, later_digits_);
    }
  }

 private:
  FRACTILE_APART void count(Bits low, int shift, Buffer<int64_t>& digits) {
    using Unsigned = std::make_unsigned_t<Bits>;
    static constexpr uint32_t BINS = 1 << DIGIT;
    digits.assign(BINS + 8, 0);
    reader_.scan(
        from_, extents_, team_, [=, counts = digits.data()](Line<Bits> line, int64_t count) {
          uint32_t bins[STRETCH];
          for (uint32_t i = 0; i < count; ++i) {
            const Unsigned bin = Unsigned(Unsigned(line.keys[i]) - Unsigned(low)) >> shift;
            const bool is_inside = line.is_there[i] & (line.keys[i] >= low) & (bin < BINS);
            bins[i] = is_inside ? uint32_t(bin)
                                : BINS + i % 8;  // several, so that no count waits for another
          }
          for (int64_t i = 0; i < count; ++i) ++counts[bins[i]];
        });
  }

  LineReader<Bits>& reader_;
  const Point from_, extents_;
  const Team& team_;
  Buffer<int64_t> first_digits_, later_digits_;
};

}  // namespace fractile::windows
