// The bins of one channel of a summary, as `bins/grid.py` defines them.
#pragma once

#include <algorithm>

#include "../keys.hpp"

namespace fractile::summary {

// Two floats hold a count: the nearest one, and the rest.
struct Pair {
  float nearest, rest;

  static Pair of(double count) { return {float(count), float(count - float(count))}; }
  double count() const { return double(nearest) + rest; }
};

// Here a key is the magnitude's bits with the value's sign, so both zeros have the key 0.
template <class Bits>
class BinGrid {
 public:
  static constexpr int MANTISSA = sizeof(Bits) == 4 ? 23 : 52, WIDEST = sizeof(Bits) * 8 - 1;
  static constexpr int64_t UNIT = int64_t(1) << MANTISSA, INFINITE = largest<Bits> - (UNIT - 1);
  static constexpr int OCTAVES = 29, FEWEST_BINS = 64;

  // Of the floats between two ends, which cross if there are none.
  BinGrid(const char* low_end, const char* high_end, int64_t bins)
      : bins(bins), low(mirrored(read<Bits>(low_end))), high(mirrored(read<Bits>(high_end))) {
    if (low > high || low <= -INFINITE || high >= INFINITE) low = high = 0;
    const int64_t half_range = (high >> 1) - (low >> 1);
    const auto may_coarsen = [&] { return bins / FEWEST_BINS << shift < UNIT; };
    while (may_coarsen() && half_range >> shift > bins / 2 - 3) ++shift;
    floor = Bits(std::max<int64_t>((std::max(-low, high) >> MANTISSA) - OCTAVES, 1));
    first = number(bits(low)), used = std::min(number(bits(high)) - first + 1, bins);
  }

  static Bits bits(int64_t key) { return Bits(mirrored(Bits(key))); }

  // Of the bin of a finite value.
  Bits number(Bits value) const {
    const Bits magnitude = value & largest<Bits>, sign = -Bits(value < 0);
    const Bits exponent = std::min(std::max(Bits(magnitude >> MANTISSA), Bits(1)), floor);
    const Bits dropped = std::min(Bits(floor - exponent + shift), Bits(WIDEST));
    const auto scaled = std::make_unsigned_t<Bits>(magnitude - ((exponent - 1) << MANTISSA));
    return Bits(((scaled >> dropped) + (magnitude != 0)) ^ sign) - sign;
  }

  // Of the bin that has so many before it.
  int64_t slot(int64_t index) const { return (first + index) & (bins - 1); }

  // The keys at both ends of the same.
  Range<int64_t> edges(int64_t index) const {
    const int64_t its = first + index, size = std::abs(its), sign = (its > 0) - (its < 0);
    const int64_t inner = std::max<int64_t>(magnitude(std::max<int64_t>(size - 1, 0)), 1) * sign;
    const int64_t outer = (magnitude(size) - 1) * sign;
    return {std::clamp(std::min(inner, outer), low, high),
            std::clamp(std::max(inner, outer), low, high)};
  }

  // Zero is in the same slot of every grid.
  bool keeps_its_slots_in(const BinGrid& wider) const {
    return (low == 0 && high == 0) || (shift == wider.shift && floor == wider.floor);
  }

  int64_t bins, low, high;
  int64_t first, used;  // the number of the lowest bin, and how many reach up to the highest
  Bits shift = 0, floor;

 private:
  static int64_t mirrored(Bits bits) { return bits < 0 ? smallest<Bits> - bits : bits; }

  // The bits of the float that lies so many bins above zero.
  int64_t magnitude(int64_t steps) const {
    int64_t scaled = steps << shift, exponent = floor;
    for (; scaled && scaled < UNIT && exponent > 1; --exponent) scaled *= 2;
    return scaled ? scaled + (exponent - 1) * UNIT : 0;
  }
};

// One channel of a `FractileSummary`.
template <class Bits>
struct Channel {
  Channel(const FractileSummary& summary, int64_t number)
      : grid(summary.ends + 2 * number * sizeof(Bits),
             summary.ends + (2 * number + 1) * sizeof(Bits), summary.bins),
        pairs(reinterpret_cast<Pair*>(summary.counts) + number * (summary.bins + 2)) {}

  Pair& bin(int64_t index) const { return pairs[grid.slot(index)]; }
  Pair& infinity(bool is_positive) const { return pairs[grid.bins + is_positive]; }

  const BinGrid<Bits> grid;
  Pair* const pairs;
};

}  // namespace fractile::summary
