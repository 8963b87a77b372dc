// Fetching memory while the processor computes. All at once, it would only wait.
#pragma once

#include <cstdint>

#include "vector.hpp"

namespace fractile {

constexpr int64_t CACHE_LINE = 64;

// A series of places that will be read soon. They may lie outside any array.
class Upcoming {
 public:
  Upcoming() = default;
  Upcoming(const void* from, int64_t offset, int64_t step)
      : address_(uintptr_t(from) + uintptr_t(offset)), step_(uintptr_t(step)) {}

  void fetch_next([[maybe_unused]] int64_t bytes = 1) {
#ifdef __GNUC__
    for (int64_t line = 0; line < bytes; line += CACHE_LINE) {
      __builtin_prefetch(reinterpret_cast<const void*>(address_ + uintptr_t(line)));
    }
#endif
    address_ += step_;
  }

 private:
  uintptr_t address_ = 0, step_ = 0;
};

// Calls `step(i)` for each number below `count`, and fetches a place for each two vectors of keys.
template <class Key, class Step>
FRACTILE_FLAT inline void while_fetching(Upcoming upcoming, int64_t count, Step step) {
  static constexpr int pair = 2 * Vector<Key>::lanes;
  for (int64_t first = 0; first + pair <= count; first += pair) {
    if (pair > 2) upcoming.fetch_next();
    unrolled<pair>([&](auto i) { step(first + i); });
  }
  for (int64_t i = count - count % pair; i < count; ++i) step(i);
}

}  // namespace fractile
