// Keys: signed integers that are ordered as the values are. No algorithm sees a float, so none
// depends on the processor's treatment of subnormals.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <limits>
#include <type_traits>

#include "interface.h"

namespace fractile {

template <class Key>
constexpr Key smallest = std::numeric_limits<Key>::min();
template <class Key>
constexpr Key largest = std::numeric_limits<Key>::max();

// Keys are widened to this wherever lanes are shuffled.
template <class Bits>
using Wide = std::conditional_t<sizeof(Bits) == 8, int64_t, int32_t>;

// And to this where they are only compared.
template <class Bits>
using Narrow = std::conditional_t<sizeof(Bits) == 1, int16_t, Bits>;

template <class Item>
Item read(const char* from) {
  Item item;
  std::memcpy(&item, from, sizeof item);
  return item;
}

template <class Item>
void write(char* to, Item item) {
  std::memcpy(to, &item, sizeof item);
}

// Calls `work` with an integer of so many bytes.
template <class Work>
void with_width(int64_t bytes, Work work) {
  if (bytes < 4) return bytes == 1 ? work(int8_t()) : work(int16_t());
  bytes == 4 ? work(int32_t()) : work(int64_t());
}

// Calls `loop(step)`, with a constant if the items are neighbours, for the compiler to vectorise.
template <class Item, class Loop>
void with_step(int64_t step, Loop loop) {
  step == sizeof(Item) ? loop(std::integral_constant<int64_t, sizeof(Item)>()) : loop(step);
}

// How far `high` is above `low`, without overflow.
template <class Key>
uint64_t distance(Key low, Key high) {
  return uint64_t(high) - uint64_t(low);
}

template <class Key>
struct Range {
  Key low, high;  // both included
};

// The map between the bits of values and their keys. A float's keys start at minus infinity, and
// those of negative NaNs wrap around, so that every NaN lies above `top`.
template <class Bits>
class Order {
 public:
  explicit Order(FractileFormat format) {
    if (format.mantissa_bits) {
      const Bits mantissa = Bits((uint64_t(1) << format.mantissa_bits) - 1);
      flipped_ = largest<Bits>, offset_ = Unsigned(-mantissa);
      top_ = key(Bits(largest<Bits> - mantissa));
    } else if (format.is_unsigned) {
      offset_ = Unsigned(smallest<Bits>);
    }
  }

  bool is_float() const { return flipped_ != 0; }
  Bits top() const { return top_; }
  Bits key(Bits bits) const { return Bits(Unsigned(flip(bits)) + offset_); }

  // A key as Python has it, where a float's does not start at minus infinity.
  Bits unshifted(Bits key) const { return Bits(Unsigned(key) - (is_float() ? offset_ : 0)); }

  // One key for all that a sort can't tell apart: both zeros, or infinity and the missing values.
  template <class Key>
  Key tied(Key given) const {
    const Key minus_zero = key(smallest<Bits>), step = is_float();
    return Key(std::min<Key>(given, top_) + (step & -Key(given == minus_zero)));
  }

  // A key above `top` gives the largest value.
  Bits bits(Bits key) const { return flip(Bits(Unsigned(std::min(key, top_)) - offset_)); }

  // Of a pair of values. It holds both zeros or neither, since they are equal.
  Range<Wide<Bits>> range(const char* pair) const {
    Bits low = read<Bits>(pair), high = read<Bits>(pair + sizeof(Bits));
    if (is_float() && low == 0) low = smallest<Bits>;
    if (is_float() && high == smallest<Bits>) high = 0;
    return {key(low), key(high)};
  }

 private:
  using Unsigned = std::make_unsigned_t<Bits>;

  Bits flip(Bits bits) const { return Bits(bits ^ (Bits(-Bits(bits < 0)) & flipped_)); }

  Bits flipped_ = 0;  // in negative values
  Unsigned offset_ = 0;
  Bits top_ = largest<Bits>;
};

}  // namespace fractile
