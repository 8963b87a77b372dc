// A weight, or a sum of weights.
#pragma once

#include "keys.hpp"

namespace fractile {

// In fixed point, so that sums are exact in any order.
struct Weight {
  static constexpr int FRACTION_BITS = 52;
  static constexpr uint64_t UNIT = uint64_t(1) << FRACTION_BITS;
  uint64_t whole, ticks;

  static Weight of(int64_t given) { return {uint64_t(given), 0}; }

  // Adding a large number rounds off the low bits, and leaves the others as an integer. Unlike a
  // conversion, that is vectorised. The ticks come out between half a unit and one and a half.
  static Weight of(double given) {
    const double lifted = given + 0x1p52, rest = given - (lifted - 0x1p52), fine = rest + 1.5;
    const uint64_t ticks = bits_of(fine) - bits_of(1.5) + (fine - 1.5 < rest);
    return {bits_of(lifted) - bits_of(0x1p52) - 1, ticks + UNIT};
  }

  static uint64_t bits_of(double number) {
    return read<uint64_t>(reinterpret_cast<const char*>(&number));
  }

  void operator+=(Weight other) {
    const uint64_t sum = ticks + other.ticks;
    whole += other.whole + sum / UNIT, ticks = sum % UNIT;
  }

  double rounded() const { return double(int64_t(whole)) + double(int64_t(ticks)) / double(UNIT); }
};

}  // namespace fractile
